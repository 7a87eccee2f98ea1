"""Protection, start-up and shut-down, apart from control."""
