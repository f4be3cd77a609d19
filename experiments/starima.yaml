# Kamarianakis (2003, section 2.1) claims that one STARIMA model of a road network forecasts as
# well as an ARIMA model for each detector, with a small part of the parameters.
description: "Seasonal STARIMA on a one-way road network: orders, coverage, and forecasts against ARIMA"
seed: 2003
replications: 500

weights: {kind: road, levels: 4, branches: 2}
process:
  kind: starima
  coefficients: {phi_1_0: 0.5, phi_1_1: 0.4, theta_1_0: -0.3, Phi_1_0: 0.4}
  season: 6

methods:
  starima: {kind: starima, ar: [1], ma: [0], seasonal_ar: [0], season: 6, test_lags: 8}
  selected: {kind: starima, ar: [1, 1], ma: [1], seasonal_ar: [0], season: 6, select: bic}
  arima: {kind: arima, ar: 1, ma: 1, seasonal_ar: 1, season: 6}

grid:
  T: [50, 150, 500]

horizon: 6
parameters: [phi_1_1, phi_1_0, theta_1_0, Phi_1_0]
tests: [white noise]
