# An unrestricted vector autoregression.
kind: var
lags: 1
intercept: true
