"""Machinery that the controllers share."""
