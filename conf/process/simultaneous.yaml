# Naccarato's system, in which neighbours also act on each other within a period.
kind: simultaneous
w: [0.4]       # on the spatial lag, at the time lags from 0
beta: [0.5]    # on the own lags, from 1
intercept: 0   # or one for each site
matrices: null # A₀ … A_P with sources in rows, in place of w and beta,
sites: null    # with the ids in their order, unless the sites are numbered
