"""From logged fuel flow, current and voltage to a Wiener model with bounds (Biagiola section III)."""
