# @package methods
# Least squares and the six spatial regressions.
ols: {kind: ols}
slx: {kind: slx}
sar: {kind: sar}
sem: {kind: sem}
sarar: {kind: sarar}
sdm: {kind: sdm}
sdem: {kind: sdem}
