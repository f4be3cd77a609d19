# The six groups of Otranto and Mucciardi (2017, section 4.1). `G` takes the first few.
kind: fstar
phi: [0.5, 0.3, 0.8, 0.1, 0.4, 0.7]
psi: [0.3, 0.6, 0.1, 0.7, 0.4, 0.0]
