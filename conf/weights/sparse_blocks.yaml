# Zhu and Pan's blocks of 20 sites, whose links grow rarer with the number of sites.
kind: random_blocks
n: 100
size: 20
within: ${calc:'0.3 * ${.n}^-0.3'}
between: ${calc:'0.3 / ${.n}'}
link_islands: 3
