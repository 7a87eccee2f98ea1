"""Runs closed loops of FMUs."""
