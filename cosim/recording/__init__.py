"""A run's rows as they arrive: results.csv, the KPIs and the report's thinned series."""
