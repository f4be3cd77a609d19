# Su, Shi and Phillips (2016), DGP 1: y = x′β + μ + ε with x = 0.2μ + e, and no map.
defaults: [/process: su_shi_phillips]
description: "Groups of slopes in a panel with site effects (Su, Shi and Phillips)"
seed: 2016
replications: 1000

weights: none
methods:
  least_squares: {kind: fstar, grouping: least_squares, G: 3, terms: [beta], effects: site}
  G_selected: {kind: fstar, grouping: least_squares, terms: [beta], effects: site}
  oracle: {kind: fstar, grouping: truth, terms: [beta], effects: site}
parameters: ["group*"]
tests: []

grid:
  weights.n: [100, 200]
  T: [15, 25, 50]

report:
  labels: {n: N}
  tables:
    recovery:
      caption: Recovery of the true groups
      measures: [misclassified, correct_groups]
      where: {methods: {except: oracle}}
      rows: [n, T]
      columns: [measure, methods]
    slopes:
      caption: The first slope of each true group
      measures: [bias, rmse, coverage]
      where: {parameter: "group*.beta[x1]", methods: [least_squares, oracle]}
      rows: [n, T, parameter]
      columns: [methods, measure]
  figures:
    coverage: {measure: coverage, average: parameter, x: T, columns: n}
