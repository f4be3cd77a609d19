# Every experiment is composed on top of this file. An experiment chooses from the groups beside it,
#
#   defaults:
#     - /weights: nearest_neighbours
#     - /process: otranto_mucciardi
#     - /noise: spatial_lag
#     - /method: [star, fstar]
#     - /report: group_recovery
#
# and then gives a few values and a grid. The options of a group are its built-in kinds, the presets
# in its folder here, and those in your own conf/. `stsim list` shows them all.
defaults:
  - _self_

cluster:
  kind: local # so that `cluster.workers=4` needs no kind
