# A vector autoregression with mean zero, given by its matrices.
kind: var
sites: null # the ids in the matrices' order, unless the sites are numbered
# matrices: required; for each lag, a row for each equation
