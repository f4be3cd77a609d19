# The tests in the design of Rüttenauer, "Spatial Regression Models: A Systematic Comparison of
# Different Model Specifications Using Monte Carlo Experiments".
description: "Size and power of the five LM tests for spatial dependence after least squares"
study: general
seed: 2022
replications: 1000

weights: {kind: queen, rows: 30}
process: {kind: sar, beta: {x1: 0.2, x2: 0.5}}
noise: sar
methods: [ols]

grid:
  process.delta: [0, 0.4, 0.8]
  noise.rho: [0, 0.4, 0.8]
  x_dependence:
    none: {process.regressors: {x1: {spatial: 0}, x2: {spatial: 0}}}
    spatial: {process.regressors: {x1: {spatial: 0.4}, x2: {spatial: 0.7}}}
  spillover:
    none: {process.theta: {x1: 0, x2: 0}}
    some: {process.theta: {x1: 0.1, x2: 0.8}}

parameters: []
tests: ["*LM*"]
report: {rows: [spillover, x_dependence, rho, delta], columns: [test]}
