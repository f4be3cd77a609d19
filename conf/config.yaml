# What every experiment starts from.
defaults:
  - _self_
  - experiment: ???

description: ""
study: general
seed: 0
replications: 1000
grid: {}
cluster: {kind: local}
precision: null  # {measure: NAME, mcse: 0.005, floor: 100, ceiling: 10000}
fail_fast: false # stop at the first failed replication
report: {}       # {rows: [AXIS, ...], columns: [AXIS, ...], parameter: NAME}
