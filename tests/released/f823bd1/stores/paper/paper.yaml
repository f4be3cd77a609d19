defaults: [fstar_lattice]
replications: 4
cluster: serial
grid: {lattice: [3], G: [2, 3], T: [100]}
