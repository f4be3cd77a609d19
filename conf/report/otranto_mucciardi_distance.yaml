# Table 5 and Figure 4 of Otranto and Mucciardi (2017).
title: Flexible STAR with distance weights
text: >-
  Otranto and Mucciardi (2017), section 4.4. Their map of Caserta is not available, so the built-in
  experiment has a stand-in, on which Delaunay neighbours replace boundaries (BM). Each replication
  groups the sites by Wald tests, and makes four one-step forecasts from STAR, USTAR and the FSTAR
  model found.
published: otranto_mucciardi_distance.csv
labels: {star: STAR, ustar: USTAR, fstar: FSTAR, wald: Wald, assumed_weights: W}

tables:
  table5:
    number: 5
    caption: Forecast RMSE × 1000, with weights by distance
    note: >-
      The mean of each replication's RMSE over successive one-step forecasts. The built-in map is
      a stand-in for that of Caserta, which is not available.
    measures: mean_forecast_rmse
    rows: methods
    columns: assumed_weights
    scale: 1000
    digits: 3
    unscored: the paper's map is not available
    optional: true
  recovery:
    caption: Recovery of the true groups
    note: The built-in map is a stand-in for that of Caserta, which is not available.
    measures: [rand_index, plain_rand_index, correct_groups, exact_recovery]
    rows: assumed_weights
    columns: measure
    labels:
      rand_index: adjusted Rand
      plain_rand_index: plain Rand
      correct_groups: right G
      exact_recovery: exact recovery
    scale: 1
    digits: 3
    folded: true
    optional: true

figures:
  figure4:
    number: 4
    caption: Distribution of the Rand index, with weights by distance
    note: >-
      An index of 1 is exact recovery. The built-in map is a stand-in for that of Caserta, which is
      not available.
    kind: shares
    measure: rand_index
    columns: methods
    labels: {rand_index: Adjusted Rand index}
    optional: true
