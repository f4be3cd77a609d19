# Figures 1 to 4 of López and Chasco (2007), and the size and power of their tests.
title: Space-time Moran statistics
text: >-
  López and Chasco (2007), section 4. In their design, each replication simulates two periods on a
  10 × 10 queen lattice. The earlier is a SAR process with coefficient ρ. The later depends on its
  neighbours in the same period, in the earlier one, or in both, and a site's two errors have the
  correlation r. The space-time Moran index (STI) and its partial lagged (PLI) and instant (PII)
  forms are computed and tested. The paper gives its results only as figures, so none is scored.
design: moran_indices

tables:
  size_power:
    caption: Size (ρ = 0) and power of each test (%)
    note: &tests The tests are two-sided. The paper's design has permutation tests at level 0.05.
    measures: rejection
    where: {test: &indices [STI, PLI, PII]}
    rows: [dependence, rho]
    columns: [r, test]
    digits: 1
    folded: true
    optional: true
  selection: &by_rho
    caption: The right partial index is the larger (%)
    note: "The paper's “power”: PII > PLI where instant dependence prevails, and PLI > PII elsewhere."
    measures: right_index_larger
    rows: rho
    columns: [dependence, r]
    digits: 1
    optional: true
  verdicts:
    <<: *by_rho
    caption: The two-step rule names the right dependence (%)
    note: At ρ = 0 the right answer is none. The paper's design has permutation tests at level 0.05.
    measures: right_verdict
  means:
    caption: Mean of each index
    measures: statistic
    where: {quantity: *indices}
    rows: [dependence, rho]
    columns: [r, quantity]
    digits: 4
    folded: true
    optional: true
  correlation:
    <<: *by_rho
    caption: Mean correlation between the two periods
    note: ""
    measures: statistic
    where: {quantity: correlation}
    digits: 4
    folded: true

figures:
  figure1: &figure
    number: 1
    caption: Instant dependence only
    note: The left panel is the paper's power, and the others show the mean indices.
    where: {dependence: instant}
    measure: right_index_larger
    x: rho
    lines: r
    labels: {right_index_larger: PII > PLI}
    beside:
      measure: statistic
      where: {quantity: *indices}
      x: rho
      lines: quantity
      columns: r
      labels: {statistic: Mean index}
    optional: true
  figure2: &lagged
    <<: *figure
    number: 2
    caption: Time-lagged dependence only
    where: {dependence: lagged}
    labels: {right_index_larger: PLI > PII}
  figure3:
    <<: *figure
    number: 3
    caption: Mixed dependence, more instant
    where: {dependence: mixed_instant}
  figure4:
    <<: *lagged
    number: 4
    caption: Mixed dependence, more time-lagged
    where: {dependence: mixed_lagged}
  rejections:
    caption: Rejection rates of the three tests
    note: *tests
    measure: rejection
    where: {test: *indices}
    x: rho
    lines: test
    rows: dependence
    labels:
      instant: instant
      lagged: lagged
      mixed_instant: mostly instant
      mixed_lagged: mostly lagged
    columns: r
    optional: true
