"""Runs a Block's own source on symbols, and writes what it did as C."""
