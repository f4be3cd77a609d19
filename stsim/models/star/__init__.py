"""STAR, USTAR and FSTAR models of one time lag and one spatial lag."""
