# Gehman and Wei, section 3, open to methods and maps of your own.
description: "Spatial aggregation of STAR(1,1) in the general study (Tables 1 to 3)"
defaults: [/report: gehman_wei]
seed: 2015
replications: 250

weights: {kind: rook, rows: 4}
process: {kind: star, burn_in: 1}
noise: gehman_wei
methods: # The centring, the lags and the level are inferred: the paper states none of them.
  sites: {kind: star, estimator: fgls, centre: true, at: sites}
  regions: {kind: star, estimator: fgls, centre: true, test_lags: 5}
level: 0.1
T: 200
horizon: 100
forecasts: successive

grid:
  coefficients:
    - {process.phi: 0.1, process.psi: 0.1}
    - {process.phi: 0.45, process.psi: 0.1}
    - {process.phi: 0.8, process.psi: 0.1}
    - {process.phi: 0.1, process.psi: 0.45}
    - {process.phi: 0.45, process.psi: 0.45}
    - {process.phi: 0.1, process.psi: 0.8}
  noise.covariance: [IND, MOD, HIGH]
  aggregate.q: [8, 4, 2, 1] # q = 4 means the quadrants; `aggregate.scheme=runs` gives rows
