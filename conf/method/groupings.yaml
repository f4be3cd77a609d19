# @package methods
# The flexible STAR model with the published grouping, and with the likelihood grouping.
wald: {kind: fstar}
likelihood: {kind: fstar, grouping: likelihood}
