"""What the numbers of a store mean: the axes of its grid, and the recipe of each cell."""
