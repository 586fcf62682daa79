"""Decision rules: whether they are met, and how often they would be."""
