# The two groups of Otranto and Mucciardi (2017, section 4.4), for the weights `standin_map`.
kind: fstar
phi: [0.121, 0.0]
psi: [0.484, 0.412]
groups: {S01: 2, S02: 1, S03: 2, S04: 1, S05: 1, S06: 1,
  S07: 1, S08: 1, S09: 1, S10: 2, S11: 1, S12: 1}
