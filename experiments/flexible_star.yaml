# Otranto and Mucciardi (2017), sections 4.1 to 4.3, open to methods and maps of your own.
description: "Flexible STAR in the general study: groups found and forecasts (Tables 1 to 4)"
defaults:
  - /process: otranto_mucciardi
  - /noise: spatial_lag # ρWη, or η itself if ρ = 0
  - /method: [star, ustar, groupings]
  - /report: otranto_mucciardi
seed: 2017
replications: 1000

weights: rook
horizon: 4
forecasts: successive

grid:
  lattice: {3: {weights.rows: 3}, 5: {weights.rows: 5}}
  process.G: [1, 2, 3, 4, 5, 6]
  T: [100, 500, 1000]
  noise.rho: [0, 0.7]
  assumed_weights: [rook, queen]
exclude:
  - {assumed_weights: queen, T: [100, 500]}

parameters: [phi, psi] # and not those of every site
