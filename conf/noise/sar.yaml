# SAR errors, ε = ρWε + η.
kind: sar
rho: 0.5
variance: 1 # of η; or one for each site
