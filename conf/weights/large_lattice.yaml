# 900 sites with queen contiguity, which is enough for one cross-section.
kind: queen
rows: 30
