defaults: [/process: otranto_mucciardi, /noise: spatial_lag]
description: "Intervals after grouping, on the grid of Otranto and Mucciardi (2017)"
seed: 2017
replications: 200

weights: rook
methods:
  ustar: {kind: ustar}
  wald: {kind: fstar}
  likelihood: {kind: fstar, grouping: likelihood}
  posterior: {kind: fstar, grouping: likelihood, intervals: posterior}
parameters: ["phi*", "psi*"]
tests: []

grid:
  weights.rows: [3, 5]
  process.G: [1, 2, 3, 4, 5, 6]
  T: [100, 500, 1000]
  noise.rho: [0, 0.7]

report:
  labels: {rows: lattice}
  tables:
    overall:
      caption: Intervals of 95%, averaged over all sites and cells
      measures: [coverage, interval_length, rmse]
      average: [parameter, others]
      rows: methods
      columns: measure
    by_cell:
      caption: Coverage, averaged over the sites
      measures: coverage
      average: parameter
      rows: [rows, rho, G]
      columns: [methods, T]
      errors: note
  figures:
    coverage: {measure: coverage, average: [parameter, rows], x: G, rows: rho, columns: T}
