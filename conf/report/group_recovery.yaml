# How well methods find the true groups, and what that is worth for their forecasts.
labels: {assumed_weights: assumed W}

# `average: others` lets this suit any grid: it averages over the axes that have no place.
tables:
  groups: &table
    caption: Recovery of the true groups
    measures: [rand_index, correct_groups, exact_recovery, misclassified]
    rows: [G, T, methods]
    columns: measure
    average: others
    optional: true
  groups_by_design:
    <<: *table
    caption: Adjusted Rand index, by the errors' correlation and the assumed weights
    measures: rand_index
    columns: [rho, assumed_weights]
  group_counts:
    <<: *table
    caption: Number of groups found
    note: The share of replications that found G* groups where there are G.
    measures: group_counts
    rows: [G, methods, found]
    columns: [T, rho]
  forecasts:
    <<: *table
    caption: Forecast RMSE against the baseline
    note: Below zero is better.
    measures: mean_forecast_rmse
    relative: percent
    rows: [G, T]
    columns: [methods, q]

figures:
  groups:
    caption: How well the true groups are found
    note: An index of 1 is exact recovery.
    kind: shares
    measure: rand_index
    x: [assumed_weights, T]
    rows: [methods, rho]
    columns: G
    average: others
    labels: {rand_index: Adjusted Rand index}
    optional: true
  forecasts:
    caption: Forecast RMSE against the baseline
    note: Below zero is better.
    measure: mean_forecast_rmse
    relative: percent
    x: G
    lines: methods
    rows: T
    columns: q
    average: others
    labels: {mean_forecast_rmse: Forecast RMSE, G: Number of true groups}
    optional: true
