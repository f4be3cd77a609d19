# López and Chasco (2007), section 4.
# To add a method or a map, start from the same design in the general study: moran_indices.
description: "Space-time Moran statistics: instant or time-lagged dependence? (Figures 1 to 4)"
study: moran
seed: 2007
replications: 9999

grid:
  dependence: [instant, lagged, mixed_instant, mixed_lagged]
  r: [0.5, 0.75, 0.98]   # the correlation of a site's errors in the two periods
  rho: range(0, 1, 0.05) # stops short of 1, where I − ρW is singular

lattice: 10
W: queen
inference: permutation
level: 0.05
