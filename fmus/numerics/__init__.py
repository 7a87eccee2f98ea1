"""Stiff integration, steady states and linearisation."""
