# Your own GAL or GWT file, matrix, edge list, coordinates or polygons.
kind: file
options: {} # those of the weights reader, such as {rule: "knn:4"}
# path: required; relative to the experiment's folder or the current one
