description: "Least squares against FGLS for STAR(1,1) when the sites' errors are correlated"
seed: 1
replications: 1000

weights: {kind: rook, rows: 3}
process: {kind: star, phi: 0.5}
noise: {kind: sar, rho: 0.6}

methods: # all see the same panels; differences are taken from the first
  ols: {kind: star}
  fgls: {kind: star, estimator: fgls}

grid: # any setting above can be an axis
  T: [50, 200]
  process.psi: [0, 0.05, 0.1, 0.15, 0.2]

report: {rows: [parameter, psi], columns: [T, methods]}
