# Otranto and Mucciardi (2017), section 4.4.
# To add a method, use the general study with `weights: standin_map` and `process: caserta`.
description: "Flexible STAR with distance weights, on a stand-in map (Table 5)"
study: fstar_distance
seed: 2017
replications: 1000

grid:
  W: [Kmax, BM, K20p] # used for estimation; Delaunay neighbours stand in for boundaries (BM)

true_W: Kmax
T: 576
phi: [0.121, 0.0]
psi: [0.484, 0.412]
rho: 0.157
variance: 0.093
alpha: 0.01 # inferred: the paper states no level

# A stand-in: the map of Caserta is not available, and this one is made up. It has the paper's
# least, maxmin, mean and largest distances. Each site has its x and y in km, and its group.
map:
  S01: [16.226, 1.362, 2]
  S02: [37.291, 30.863, 1]
  S03: [17.392, 23.461, 2]
  S04: [10.936, 6.982, 1]
  S05: [0.0, 17.845, 1]
  S06: [23.611, 10.551, 1]
  S07: [9.145, 27.202, 1]
  S08: [33.495, 0.0, 1]
  S09: [8.0, 4.617, 1]
  S10: [23.112, 15.102, 2]
  S11: [3.65, 37.657, 1]
  S12: [0.007, 21.619, 1]
