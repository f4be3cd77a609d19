# A circle on which each site is linked to the three ahead and the three behind.
kind: circle
k: 3
