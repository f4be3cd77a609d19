description: "Lattice, groups, T, correlated errors, assumed weights and aggregation in one grid"
defaults:
  - /process: otranto_mucciardi
  - /noise: spatial_lag
  - /report: group_recovery

weights: rook
methods:
  regions: {kind: star}
  sites: {kind: star, at: sites}
  grouped: {kind: fstar, at: sites}
horizon: 4
forecasts: successive

grid:
  weights.rows: [4, 8]
  process.G: [1, 2, 3]
  T: [100, 500]
  noise.rho: [0, 0.7]
  assumed_weights: [rook, queen]
  aggregate.q: [8, 4, 2]
