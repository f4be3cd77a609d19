description: "Wald against likelihood grouping, on designs that neither was developed on"
seed: 7
replications: 500

weights: {kind: rook, rows: 4, columns: 6}
process: {kind: fstar, phi: [0.6, 0.35, 0.0], psi: [0.1, 0.45, 0.5]}
noise: {kind: independent}
methods:
  fstar: {kind: fstar}

grid:
  design: # each changes the settings above
    other_coefficients: {}
    one_group: {process.phi: [0.35], process.psi: [0.45]}
    unequal_groups: {process.sizes: [16, 6, 2]}
    scattered_groups: {process.shuffle: 1}
    irregular_map: {weights: {kind: scatter, n: 30, rule: "knn:3"}}
    100_sites: {weights: {kind: queen, rows: 10}, process.shuffle: 1}
    sar_errors: {noise: {kind: sar, rho: 0.7}}
    heavy_tails: {noise.law: t, noise.df: 2.5}
    wrong_w: {methods.fstar.weights: {kind: queen, rows: 4, columns: 6}}
    wrong_w_singular_errors:
      methods.fstar.weights: {kind: queen, rows: 4, columns: 6}
      noise: {kind: spatial_lag, rho: 0.7}
  T: [150, 600]
  methods.fstar.grouping: [wald, likelihood] # both see the same panels

horizon: 1
