# The design of Rüttenauer, "Spatial Regression Models: A Systematic Comparison of Different Model
# Specifications Using Monte Carlo Experiments". He writes ρ for our δ, and λ for our ρ.
defaults:
  - /weights: large_lattice
  - /process: ruettenauer
  - /method: spatial_regressions

description: "Seven spatial regressions of one cross-section: bias and RMSE of their impacts"
seed: 2022
replications: 1000

noise: sar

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
