"""Robust nonlinear MPC on an identified Wiener model (Biagiola, Schmidt and Figueroa)."""
