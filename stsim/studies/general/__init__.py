"""The general study: weights, a process and a noise, analysed by several methods."""
