"""Tables with one row per unit."""
