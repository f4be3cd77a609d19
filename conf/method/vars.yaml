# @package methods
# Four VARs with two lags: unrestricted, sparse, and with the Minnesota and the spatial prior.
var: {kind: var, lags: 2}
sparse: {kind: sparse_var, lags: 2}
minnesota: {kind: minnesota_var, lags: 2}
spatial: {kind: spatial_var, lags: 2}
