# An irregular map of 100 sites, each linked to its five nearest.
kind: scatter
n: 100
rule: knn:5
