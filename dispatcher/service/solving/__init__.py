"""Solver processes that can be killed."""
