"""One module per plant FMU."""
