description: A built-in method beside a user's own, which can be made slow.
replications: 600
weights: {kind: rook}
process: {kind: star}
methods:
  star: {kind: star}
  own: {_target_: own_method.OwnLagOnly}
T: 50
grid:
  process.psi: [0, 0.3]
