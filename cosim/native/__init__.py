"""Native FMUs: a Block translated to C, linked to the layer in c/, and the loop that runs them."""
