"""FMU files, shipped or a user's: finding, checking and calling them."""
