# Random points in the unit square, joined by a rule.
kind: scatter
n: 25
seed: 0        # of the points, which are the same in every replication
rule: delaunay # or knn:4, maxmin, within:0.3, inverse:2, kernel:0.2, Kmax, …
