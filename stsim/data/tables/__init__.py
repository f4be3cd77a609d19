"""Tables of cells, from files and DataFrames, in which both panels and weights may come."""
