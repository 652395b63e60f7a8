"""Heuristics: construction, dynamic programs, large neighbourhood search and tie-breaking."""
