description: A user's process, weights and methods, with a helper module and data files
seed: 11
replications: 4
cluster: serial
weights: {_target_: own_code.line, n: 5}
process: {_target_: own_code.Threshold}
noise: {kind: sar, rho: 0.3}
methods:
  star: {kind: star}
  shrunk: {_target_: own_code.shrunk, table: prior.csv}
  pooled: {_target_: own_code.pooled}
  picky: {_target_: own_code.Picky, centre: true}
T: 30
grid:
  process.psi: [0, 0.3]
