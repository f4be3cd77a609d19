# Otranto and Mucciardi (2017), sections 4.1 and 4.3.
# To add a method or a map, start from the same design in the general study: flexible_star.
description: "Flexible STAR on rook lattices: groups found and forecasts (Tables 1, 2, 4)"
study: fstar
seed: 2017
replications: 1000

grid:
  lattice: [3, 5]       # rows and columns
  G: [1, 2, 3, 4, 5, 6] # true groups, in consecutive runs of sites
  T: [100, 500, 1000]
  rho: [0, 0.7]         # the noise is ρWη, or η itself if ρ = 0

# The first G pairs are the groups' coefficients.
phi: [0.5, 0.3, 0.8, 0.1, 0.4, 0.7]
psi: [0.3, 0.6, 0.1, 0.7, 0.4, 0.0]

grouping: wald
alpha: 0.01 # inferred: the paper states no level
horizon: 4  # successive one-step forecasts
