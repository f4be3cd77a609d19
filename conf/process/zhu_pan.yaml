# The three groups of Zhu and Pan's network autoregression, with five constant covariates.
kind: dynamic
delta: 0
shares: [0.2, 0.3, 0.5]
shuffle: 1
intercept: {by_group: [0, 0.2, 0.5]}
tau: {by_group: [0.3, 0.2, 0.7]} # φ
eta: {by_group: [0.1, -0.3, 0.2]} # ψ
beta:
  z1: {by_group: [0.5, 0.1, 0.2]}
  z2: {by_group: [0.7, 0.9, -0.2]}
  z3: {by_group: [1.0, 0.4, 1.4]}
  z4: {by_group: [1.5, -0.2, -0.8]}
  z5: {by_group: [-1.0, -1.5, 0.5]}
regressors: {constant: true, correlation_decay: 0.5}
burn_in: 50
