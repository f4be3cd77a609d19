# The tests in the design of Rüttenauer, "Spatial Regression Models: A Systematic Comparison of
# Different Model Specifications Using Monte Carlo Experiments".
defaults:
  - spatial_models

description: "Size and power of the five LM tests for spatial dependence after least squares"
methods: [ols]

grid: # with the inherited axes x_dependence and spillover
  process.delta: [0, 0.4, 0.8]
  noise.rho: [0, 0.4, 0.8]

parameters: []
tests: ["*LM*"]
report: {rows: [spillover, x_dependence, rho, delta], columns: [test]}
