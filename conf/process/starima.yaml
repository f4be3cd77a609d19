# Seasonal STARIMA; MA terms carry a minus sign.
kind: starima
coefficients: {phi_1_0: 0.5, phi_1_1: 0.3} # phi, theta, Phi or Theta, time lag, spatial order
d: 0
D: 0
season: 1
