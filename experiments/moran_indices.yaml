# López and Chasco (2007), section 4, open to methods and maps of your own.
description: "Space-time Moran statistics in the general study (Figures 1 to 4)"
defaults: [/report: lopez_chasco]
seed: 2007
replications: 9999

weights: {kind: queen, rows: 10}
process: two_periods
methods:
  indices: {kind: space_time_moran}

grid:
  process.dependence: [instant, lagged, mixed_instant, mixed_lagged]
  process.r: [0.5, 0.75, 0.98] # the correlation of a site's errors in the two periods
  process.rho: range(0, 1, 0.05) # stops short of 1, where I − ρW is singular
