"""Turns any Block into an FMI 2.0 co-simulation FMU."""
