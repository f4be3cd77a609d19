# Tables 1 to 3 of Gehman and Wei, and their estimates against Theorem 2.
title: Spatial aggregation of STAR
text: >-
  Gehman and Wei, section 3. In their design, each replication simulates a STAR(1,1) process on a
  4 × 4 rook lattice, and merges the sites into q regions. It fits STAR by FGLS to 200 periods of
  both levels, tests the regions' residuals for white noise, and compares 100 one-step forecasts of
  the regions. Cells that differ only in q share their data.
published: gehman_wei.csv
design: spatial_aggregation
# The first method, which is `sites` in the general study, is the baseline of Tables 1B and 1C.

tables:
  table1a: &table
    number: 1A
    caption: Residuals pass as white noise (%)
    note: The coefficients are φ₀/φ₁ of the sites, and q is the number of regions.
    measures: non_rejection
    where: {methods: &of_regions {except: sites}, test: white noise}
    rows: [coefficients, q]
    columns: covariance
    digits: 1
    optional: true
  table1b: &without_test
    <<: *table
    number: 1B
    caption: The aggregate model forecasts better (%)
    measures: msfe_lower
    regardless: [lags, test_lags, level]
  table1c:
    <<: *without_test
    number: 1C
    caption: Increase in MSFE from aggregating (%)
    measures: msfe_increase
    digits: 2
  table2a: &own_lag
    <<: *without_test
    number: 2A
    caption: The regions' own-lag coefficient, mean
    measures: estimate
    where: {methods: *of_regions, parameter: phi}
    digits: 3
  table2b:
    <<: *own_lag
    number: 2B
    caption: The regions' own-lag coefficient, standard deviation
    measures: empirical_se
  table3a: &spatial_lag
    <<: *own_lag
    number: 3A
    caption: The regions' spatial-lag coefficient, mean
    where: {methods: *of_regions, parameter: psi}
  table3b:
    <<: *spatial_lag
    number: 3B
    caption: The regions' spatial-lag coefficient, standard deviation
    measures: empirical_se
  theorem2:
    caption: The regions' coefficients by Theorem 2
    note: >-
      The coefficients are φ₀/φ₁ of the sites, and q is the number of regions. The aggregate is
      exactly STAR only if the residual of Theorem 1 is zero.
    measures: approximation
    where: {methods: *of_regions}
    average: covariance
    rows: [coefficients, q]
    columns: parameter
    labels: {phi: own lag, psi: spatial lag}
    digits: 3
    folded: true
    optional: true

figures:
  theorem2:
    caption: Mean estimates against Theorem 2
    note: On the grey line, the estimate equals the value that Theorem 2 implies.
    kind: scatter
    measure: estimate
    x: approximation
    where: {methods: *of_regions, parameter: [phi, psi]}
    lines: [q, covariance]
    rows: methods
    columns: parameter
    labels:
      estimate: Mean estimate
      approximation: Theorem 2
      phi: The regions' own-lag coefficient
      psi: The regions' spatial-lag coefficient
    optional: true
