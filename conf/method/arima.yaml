# One seasonal ARIMA model for each site, which ignores its neighbours.
kind: arima
ar: 1
ma: 0
seasonal_ar: 0
seasonal_ma: 0
d: 0
D: 0
season: 1
select: null # aic, hqic or bic, to choose the orders up to those given
prune: null  # a test level, to drop insignificant terms
