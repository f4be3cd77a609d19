"""The former home of `split_names`."""

from stsim.data.options import split_names as names

__all__ = ["names"]
