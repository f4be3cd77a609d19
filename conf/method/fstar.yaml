# FSTAR(1,1): finds groups of sites that share phi and psi.
kind: fstar
grouping: wald # as published; or likelihood, which finds them more often
alpha: 0.01    # the level of the Wald tests
