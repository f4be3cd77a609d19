# Zhu and Pan, Grouped Network Vector Autoregression. Tables 2 and 3 of their preprint have
# T = N/2 and T = 2N. Here the network and the groups are the same in all replications.
defaults: [/process: zhu_pan]
description: "Groups in a network autoregression with intercepts and covariates (Zhu and Pan)"
seed: 2020
replications: 500

methods:
  least_squares: {kind: fstar, grouping: least_squares, G: 3, terms: [intercept, phi, psi, beta]}
  oracle: {kind: fstar, grouping: truth, terms: [intercept, phi, psi, beta]}
parameters: ["group*"]
tests: []

grid:
  network: # inferred: the paper's densities need three links for each site that has none
    blocks: {weights: sparse_blocks}
    power_law: {weights: {kind: power_law, link_islands: 3}}
  weights.n: [100, 200]
  T: [50, 100, 200, 400]

report:
  pool: [group*.intercept, group*.psi, group*.phi, group*.beta*] # each over the three groups
  labels: {n: N, group*.intercept: c, group*.psi: ψ, group*.phi: φ, group*.beta*: β}
  tables:
    misclassified:
      {measures: misclassified, where: {methods: least_squares}, rows: [network, n], columns: T}
    rmse: {measures: pooled_rmse, rows: [network, n, T], columns: [methods, parameter], digits: 4}
    coverage: {measures: coverage, average: parameter, rows: [network, n, methods], columns: T}
  figures:
    rmse: {measure: pooled_rmse, where: {n: 100}, x: T, rows: network, columns: parameter}
