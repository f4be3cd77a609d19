# A Bayesian VAR under LeSage and Krivelyova's spatial prior.
kind: spatial_var
lags: 1
intercept: true
sigma: 0.1         # the prior sd of a neighbour's first lag
tau: 6             # scales it for a neighbour's later lags
theta: 0.5         # and for all other sites
variance: var      # the errors' variance from the unrestricted var, or each site's ar
intercept_sd: null # flat
