"""Solving states of the grid in the engine of its own network model."""
