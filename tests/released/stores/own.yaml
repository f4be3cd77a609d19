seed: 3
replications: 12
weights: {kind: rook, rows: 3}
process: {_target_: own_code.Threshold}
methods:
  star: {kind: star}
  own: {_target_: own_code.OwnLagOnly, centre: true}
T: 40
horizon: 2
grid:
  process.psi: [0, 0.3]
cluster: serial
