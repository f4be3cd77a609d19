# A Bayesian VAR under the Minnesota prior.
kind: minnesota_var
lags: 1
intercept: true
tightness: 0.1
cross: 0.5         # other sites' prior sd, relative to a site's own
decay: 1           # with the lag
own_mean: 1        # the prior mean of the own first lag
intercept_sd: null # flat
