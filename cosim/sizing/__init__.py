"""A power module around a stack: its design point, its part-load curve, and how many stacks it needs."""
