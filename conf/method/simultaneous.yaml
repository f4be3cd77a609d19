# Naccarato's simultaneous system, under exclusion restrictions.
kind: simultaneous
estimator: 2sls # or ols, 3sls, fiml
orders: null    # the highest order of neighbours at each time lag from 0; [1, 0] by default
mask: null      # or the free entries of A₀ … A_P, with sources in rows,
sites: null     # and the ids in their order, unless the sites are numbered
intercept: true
