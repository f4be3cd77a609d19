# Otranto and Mucciardi (2017), sections 4.2 and 4.3. The panels are those of fstar_lattice.
# To add a method or a map, start from the same design in the general study: flexible_star.
description: "Flexible STAR estimated with the wrong weights (Tables 3, 4)"
study: fstar
seed: 2017
replications: 1000

grid:
  lattice: [3, 5]
  G: [1, 2, 3, 4, 5, 6]
  rho: [0, 0.7]
  W: [queen, bishop] # used for estimation; the paper prints only the first

true_W: rook
T: 1000
grouping: wald
alpha: 0.01 # inferred: the paper states no level
