# DGP 1 of Su, Shi and Phillips (2016): three groups of slopes, and site effects.
kind: sar
delta: 0
shares: [0.3, 0.3, 0.4]
beta:
  x1: {by_group: [0.4, 1, 1.6]}
  x2: {by_group: [1.6, 1, 0.4]}
site_sd: 1
confounding: 0.2 # x = 0.2μ + e
