"""Validated settings, and the YAML files, dotted keys and references that give them."""
