"""The simulations of published papers."""
