# ε = ρWη, as in Otranto and Mucciardi (2017); ρ = 0 means ε = η.
kind: spatial_lag
rho: 0.7
variance: 1 # of η; or one for each site
