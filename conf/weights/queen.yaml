# A lattice whose neighbours share an edge or a corner.
kind: queen
rows: 5
columns: null # as many as rows
