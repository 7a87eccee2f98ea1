"""Two-layer real-time optimisation of efficiency (Bunin, François and Bonvin)."""
