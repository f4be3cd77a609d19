study: {_target_: own_code.Extremes}
replications: 6
grid: {n: [5, 20], cut: [1, 2]}
cluster: serial
