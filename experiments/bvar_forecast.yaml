# Kamarianakis (2003, section 2.2) reports that a spatial prior forecasts regional series better
# than the Minnesota prior. Each prior is given one process that suits it.
description: "Forecasts of unrestricted, sparse, Minnesota and spatial-prior VARs and of STAR"
study: general
seed: 1999
replications: 500

weights: {kind: queen, rows: 2, columns: 4}
process: {kind: star}

methods:
  star: {kind: star}
  var: {kind: var, lags: 2}
  sparse: {kind: sparse_var, lags: 2}
  minnesota: {kind: minnesota_var, lags: 2}
  spatial: {kind: spatial_var, lags: 2}

grid:
  dynamics:
    own_past: {process.phi: 0.8, process.psi: 0.1}
    neighbours: {process.phi: 0.1, process.psi: 0.8}
  T: [30, 100, 400]

horizon: 6
tests: []
