# Tables 1 to 4 and Figures 1 to 3 of Otranto and Mucciardi (2017), for any methods.
title: Flexible STAR on a lattice
text: >-
  Otranto and Mucciardi (2017), sections 4.1 to 4.3. In their design, the sites of a rook lattice
  form G groups of consecutive sites, and follow an FSTAR(1,1) process with the noise ρWη (η itself
  if ρ = 0). Each replication groups the sites by Wald tests, and makes four one-step forecasts
  from STAR, USTAR and the FSTAR model found.
published: otranto_mucciardi.csv
design: flexible_star
width: 4.75 # that of LaTeX's standard article
labels: {star: STAR, ustar: USTAR, fstar: FSTAR, wald: Wald, assumed_weights: W}

tables:
  table1: &counts
    number: 1
    caption: Number of groups found, lattice of 3 rows
    note: The share of replications that found G* groups where there are G.
    measures: group_counts
    where: {lattice: 3, assumed_weights: &true_weights {except: [queen, bishop]}}
    rows: [G, methods, found]
    columns: [rho, T]
    scale: 1000
    digits: 0
    regardless: [assumed_weights, horizon, level]
    optional: true
  table2:
    <<: *counts
    number: 2
    caption: Number of groups found, lattice of 5 rows
    where: {lattice: 5, assumed_weights: *true_weights}
  table3:
    <<: *counts
    number: 3
    caption: Number of groups found, estimated with queen weights
    where: {assumed_weights: queen}
    columns: [lattice, rho]
  table4: &forecasts
    number: 4
    caption: Forecast RMSE, lattice of 5 rows
    note: The mean of each replication's RMSE over successive one-step forecasts.
    measures: mean_forecast_rmse
    where: {lattice: 5}
    rows: [T, assumed_weights, methods]
    columns: [G, rho]
    digits: 3
    regardless: [assumed_weights, level]
    optional: true
  groups:
    <<: *counts
    number: ""
    caption: Number of groups found
    each: lattice
    where: {lattice: {except: [3, 5]}, assumed_weights: *true_weights}
  groups_bishop:
    <<: *counts
    number: ""
    caption: Number of groups found, estimated with bishop weights
    where: {assumed_weights: bishop}
    columns: [lattice, rho]
  rmse:
    <<: *forecasts
    number: ""
    caption: Forecast RMSE
    each: lattice
    where: {lattice: {except: 5}}
  recovery:
    caption: Recovery of the true groups
    measures: [rand_index, plain_rand_index, correct_groups, exact_recovery]
    columns: measure
    labels:
      rand_index: adjusted Rand
      plain_rand_index: plain Rand
      correct_groups: right G
      exact_recovery: exact recovery
    scale: 1
    digits: 3
    folded: true
    regardless: [assumed_weights, horizon, level]
    optional: true

figures:
  figure1: &rand
    number: 1
    caption: Distribution of the Rand index, lattice of 3 rows
    note: An index of 1 is exact recovery.
    kind: shares
    measure: rand_index
    where: {lattice: 3, assumed_weights: *true_weights}
    rows: G
    columns: methods
    labels: {rand_index: Adjusted Rand index}
    regardless: [assumed_weights, horizon, level]
    optional: true
  figure2:
    <<: *rand
    number: 2
    caption: Distribution of the Rand index, lattice of 5 rows
    where: {lattice: 5, assumed_weights: *true_weights}
  figure3:
    <<: *rand
    number: 3
    caption: Distribution of the Rand index, estimated with queen weights
    where: {assumed_weights: queen}
  rand:
    <<: *rand
    number: ""
    caption: Distribution of the Rand index
    each: lattice
    where: {lattice: {except: [3, 5]}, assumed_weights: *true_weights}
  rand_bishop:
    <<: *rand
    number: ""
    caption: Distribution of the Rand index, estimated with bishop weights
    where: {assumed_weights: bishop}
  groupings: # for the paper's own study, where the groupings lie along an axis
    name: rand
    caption: Recovery of the true groups
    measure: rand_index
    where: {grouping: [wald, likelihood]}
    x: G
    columns: T
    labels: {rand_index: Mean adjusted Rand index}
    optional: true
