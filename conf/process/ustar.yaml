# USTAR(1,1): each site has its own two coefficients.
kind: ustar
phi: 0.5  # or one for each site
psi: 0.3
spread: 0 # from the first site to the last, φ rises by twice this and ψ falls by as much
