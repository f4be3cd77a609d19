# The last bit of each weight enters the seed of the panels. At this bandwidth, each exponential
# lies so near a floating-point number that processors round it alike.
description: A bootstrap on kernel weights from coordinates
seed: 13
replications: 4
cluster: serial
weights: {kind: file, path: places.csv, options: {rule: "kernel:6.978", distance: planar}}
process: {_target_: resampling.rounded}
methods:
  star: {kind: star}
  median: {_target_: resampling.median_slope, draws: 19}
  batched: {_target_: resampling.first_draws}
T: 30
grid:
  process.psi: [0, 0.3]
