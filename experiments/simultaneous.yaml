# Naccarato claims that OLS is inconsistent when sites act on each other within a period, while
# 2SLS is consistent whatever the law of the errors.
description: "Simultaneous space-time system: OLS, 2SLS, 3SLS and FIML by T, noise law and instruments"
seed: 2005
replications: 1000

weights: {kind: rook, rows: 1, columns: 4}
process: {kind: simultaneous, w: [0.4], intercept: 1}
noise: {kind: equicorrelated, correlation: 0.3}

methods:
  2sls: {kind: simultaneous, estimator: 2sls}
  ols: {kind: simultaneous, estimator: ols}
  3sls: {kind: simultaneous, estimator: 3sls}
  fiml: {kind: simultaneous, estimator: fiml}

grid:
  instruments: # the neighbours' own lags are the instruments
    weak: {process.beta: [0.2]}
    strong: {process.beta: [0.5]}
  noise.law: [normal, t, skewed]
  T: [100, 400, 2000]

parameters: ["w0[2>1]", "w0[1>2]", "beta1[1]"]
tests: ["w0[2>1]=0"]
report: {rows: [parameter, instruments, law, T]}
