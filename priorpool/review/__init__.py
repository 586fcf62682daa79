"""What the sources say on their own, before any new data."""
