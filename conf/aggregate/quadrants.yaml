# The four quarters of a lattice, each as the mean of its sites.
kind: regions
q: 4
how: mean
