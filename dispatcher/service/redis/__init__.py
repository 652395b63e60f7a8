"""Reaching Redis, and reading and writing the keys of a district."""
