# A lattice whose neighbours share only a corner.
kind: bishop
rows: 5
columns: null # as many as rows
