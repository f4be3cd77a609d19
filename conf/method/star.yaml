# STAR(1,1): phi and psi, common to all sites.
kind: star
estimator: ols # or fgls, iterated_fgls
shrinkage: 0   # for FGLS: the share by which to shrink the covariances between sites
