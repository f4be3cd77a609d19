# Maximum likelihood assumes that all errors have one variance. Here a site's variance is
# proportional to exp(power × its number of neighbours), so a power of 0 gives equal variances.
description: "Maximum likelihood against 2SLS and GS2SLS when the sites' variances differ"
seed: 2010
replications: 1000

weights: {kind: random, n: 1000, neighbours: 3}
process: {kind: sar, delta: 0.4, beta: 1}
noise: {kind: sar, variance_by: neighbours, variance_form: exponential}

methods:
  ml: {kind: sarar}
  2sls: {kind: sar, estimator: 2sls, robust: true} # ignores the spatial error
  gs2sls: {kind: sarar, estimator: gmm}
  robust_gs2sls: {kind: sarar, estimator: gmm, robust: true}

grid:
  noise.rho: [0, 0.4]
  noise.variance_power: [0, -0.8]

parameters: [delta, rho, "beta[x]"]
tests: []
report:
  tables:
    main:
      measures: [bias, rmse, coverage]
      rows: [parameter, rho, methods]
      columns: [variance_power, measure]
      errors: note
