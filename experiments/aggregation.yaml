# Gehman and Wei, section 3.
# To add a method or a map, start from the same design in the general study: spatial_aggregation.
description: "Spatial aggregation of a STAR(1,1) process (Tables 1 to 3)"
study: aggregation
seed: 2015
replications: 250

grid:
  coefficients:
    - {phi0: 0.1, phi1: 0.1}
    - {phi0: 0.45, phi1: 0.1}
    - {phi0: 0.8, phi1: 0.1}
    - {phi0: 0.1, phi1: 0.45}
    - {phi0: 0.45, phi1: 0.45}
    - {phi0: 0.1, phi1: 0.8}
  covariance: [IND, MOD, HIGH]
  q: [8, 4, 2, 1] # regions

lattice: 4
T: 200
horizon: 100

# Inferred: the paper's text alone does not give its tables.
scheme: blocks # q = 4 means the quadrants; `runs` gives the rows that the text describes
centre: true
lags: 5
level: 0.1
