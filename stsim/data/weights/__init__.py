"""Reading weights: neighbour files, matrices, edge lists, coordinates and maps."""
