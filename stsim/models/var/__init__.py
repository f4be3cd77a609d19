"""Unrestricted, sparse and Bayesian vector autoregressions."""
