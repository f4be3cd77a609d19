# Any covariance matrix, singular or not.
kind: covariance
path: null   # a table with the site ids above and beside it
matrix: null # or its rows,
sites: null  # with the ids in their order, unless the sites are numbered
