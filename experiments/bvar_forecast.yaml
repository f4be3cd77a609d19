# Kamarianakis (2003, section 2.2) reports that a spatial prior forecasts regional series better
# than the Minnesota prior. Each prior is given one process that suits it.
defaults:
  - /method: [star, vars]

description: "Forecasts of unrestricted, sparse, Minnesota and spatial-prior VARs and of STAR"
seed: 1999
replications: 500

weights: {kind: queen, rows: 2, columns: 4}
process: {kind: star}

grid:
  dynamics:
    own_past: {process.phi: 0.8, process.psi: 0.1}
    neighbours: {process.phi: 0.1, process.psi: 0.8}
  T: [30, 100, 400]

horizon: 6
tests: []
