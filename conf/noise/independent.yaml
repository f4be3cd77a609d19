# Independent sites. Every noise also takes law (normal, t, skewed) and df.
kind: independent
variance: 1 # or one for each site
