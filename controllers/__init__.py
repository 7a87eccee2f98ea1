"""Controller FMUs. Private: use them through their FMU names."""
