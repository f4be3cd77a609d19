# STAR(1,1): one own-lag and one spatial-lag coefficient for all sites.
kind: star
phi: 0.5
psi: 0.3
