study: fstar
seed: 2017
replications: 5
lattice: 3
grid: {G: [2, 3], rho: [0, 0.7]}
T: 100
cluster: serial
