"""From a scenario file or an SSP, with the user's changes, to a checked system that is ready to run."""
