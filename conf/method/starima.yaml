# Seasonal STARIMA by conditional least squares.
kind: starima
ar: 1          # time lags with spatial orders 0 and 1; or each lag's highest order, as [2, 0]
ma: 0
seasonal_ar: 0
seasonal_ma: 0
d: 0
D: 0
season: 1
select: null   # aic, hqic or bic, to choose the orders up to those given
prune: null    # a test level, to drop insignificant terms
robust: false  # allow for correlated sites in standard errors, selection and tests
skip: 0        # first residuals that are not counted
test_lags: 0   # test the residuals for white noise up to this lag
