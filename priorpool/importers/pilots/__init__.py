"""Pilots: unit-level rows, or a model that the user fitted."""
