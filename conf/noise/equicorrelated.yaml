# The same correlation between every two sites.
kind: equicorrelated
correlation: 0.5
variance: 1 # or one for each site
