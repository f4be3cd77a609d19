# Site effects that are correlated with the regressor, and errors u = ρWu + ε. Without Lee and Yu's
# (2010) transformation, maximum likelihood finds (T − 1)/T of the variance.
description: "A fixed-effects panel with spatial errors: least squares, likelihood and moments"
seed: 2010
replications: 1000

weights: {kind: rook, rows: 7}
process: {kind: sar, delta: 0, beta: 1, site_sd: 1, confounding: 0.5, regressors: {spatial: 0.6}}
noise: sar

methods:
  pooled: {kind: sem} # ignores the effects
  within: {kind: ols, effects: site} # ignores the spatial errors
  direct_ml: {kind: sem, effects: site, orthogonalise: false, bias_correction: false}
  ml: {kind: sem, effects: site}
  gmm: {kind: sem, effects: site, estimator: gmm}

grid:
  T: [3, 10]
  noise.rho: [0, 0.6]

parameters: ["beta[x]", rho, sigma2]
tests: [LM error, CD]
report:
  tables:
    main:
      measures: [bias, rmse, coverage]
      rows: [parameter, rho, methods]
      columns: [T, measure]
      errors: note
