"""Users' own panels and weights: reading, matching by site, transforming."""
