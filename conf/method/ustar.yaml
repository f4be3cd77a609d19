# USTAR(1,1): each site's own phi and psi.
kind: ustar
estimator: ols # or fgls, iterated_fgls
shrinkage: 0   # for FGLS: the share by which to shrink the covariances between sites
