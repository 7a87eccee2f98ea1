"""Multilinear MPC of the reforming stack (Horálek 2015, chapter 5)."""
