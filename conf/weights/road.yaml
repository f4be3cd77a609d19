# A one-way road network: a tree in which each site depends on those just upstream.
kind: road
levels: 4
branches: 2 # roads that merge at each site
