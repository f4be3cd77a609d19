# Elhorst's model (Kamarianakis 2003, equation 16) with site effects. Maximum likelihood is biased
# in short panels, which the correction of Yu, de Jong and Lee should mend.
description: "Dynamic space-time regression with site effects: bias, coverage and test size by N and T"
seed: 2001
replications: 1000

weights: {kind: rook}
process: {kind: dynamic, delta: 0.3, tau: 0.4, eta: 0.1, beta: 1, site_sd: 1, confounding: 0.5}

methods: # the process has no Wx, so the nested model is true and rejecting it is an error
  corrected: {kind: dynamic, effects: site, nested: [dynamic_lag]}
  uncorrected: {kind: dynamic, effects: site, nested: [dynamic_lag], bias_correction: false}

grid:
  N:
    16: {weights.rows: 4}
    49: {weights.rows: 7}
    100: {weights.rows: 10}
  T: [10, 30, 100]

parameters: [tau, delta, eta, "beta[x]", "long_direct[x]", "long_indirect[x]"]
tests: ["* of dynamic_lag"]
report:
  rows: [parameter, test, N]
  columns: [methods, T]
  tables:
    main:
      caption: Maximum likelihood with and without the bias correction
      measures: [bias, empirical_se, rmse, coverage]
      rows: [parameter, T]
      where: {parameter: [tau, delta, eta, "beta[x]"]}
      errors: note
