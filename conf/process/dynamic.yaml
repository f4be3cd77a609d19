# Elhorst's dynamic space-time regression; with tau = eta = 0, a SAR model.
kind: dynamic
delta: 0.3       # Wy now
tau: 0.4         # y a period ago
eta: 0.1         # Wy a period ago
beta: 1          # x now; for several regressors, {price: -0.5, income: 1}
theta: null      # Wx now
beta_lag: null   # x a period ago
theta_lag: null  # Wx a period ago
intercept: 0
site_sd: 0       # of normal site effects
time_sd: 0       # of normal time effects
persistence: 0.5 # the regressors are AR(1) with this coefficient,
regressor_sd: {} # and standard deviation 1 unless given by name,
confounding: 0   # plus this multiple of the effects
