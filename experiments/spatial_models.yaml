# The design of Rüttenauer, "Spatial Regression Models: A Systematic Comparison of Different Model
# Specifications Using Monte Carlo Experiments". He writes ρ for our δ, and λ for our ρ.
description: "Seven spatial regressions of one cross-section: bias and RMSE of their impacts"
study: general
seed: 2022
replications: 1000

weights: {kind: queen, rows: 30}
process: {kind: sar, beta: {x1: 0.2, x2: 0.5}}
noise: sar
methods: [ols, slx, sar, sem, sarar, sdm, sdem]

grid:
  process.delta: [0, 0.5]
  noise.rho: [0, 0.5]
  x_dependence:
    none: {process.regressors: {x1: {spatial: 0}, x2: {spatial: 0}}}
    spatial: {process.regressors: {x1: {spatial: 0.4}, x2: {spatial: 0.7}}}
  spillover:
    none: {process.theta: {x1: 0, x2: 0}}
    some: {process.theta: {x1: 0.1, x2: 0.8}}

parameters: ["short_direct[*]", "short_indirect[*]"]
tests: []
report:
  rows: [parameter, spillover, x_dependence, delta, rho]
  columns: [methods]
