description: "The published Wald grouping against the likelihood grouping, on the paper's grid"
study: fstar
seed: 2017 # the panels are those of fstar_lattice
replications: 1000

grid:
  lattice: [3, 5]
  G: [1, 2, 3, 4, 5, 6]
  T: [100, 500, 1000]
  rho: [0, 0.7]
  grouping: [wald, likelihood] # both see the same panels
