# FSTAR(1,1): coefficients that are common within groups of sites.
kind: fstar
phi: [0.5, 0.3] # one for each group
psi: [0.3, 0.6]
groups: null    # each site's group, from 1; by default, equal runs of consecutive sites
sizes: null     # or the lengths of the runs
shuffle: null   # a seed, to scatter the groups over the sites
