# A lattice whose neighbours share an edge.
kind: rook
rows: 5
columns: null # as many as rows
