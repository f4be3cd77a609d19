# The two regressors of Rüttenauer's comparison of spatial regression models.
kind: sar
beta: {x1: 0.2, x2: 0.5}
