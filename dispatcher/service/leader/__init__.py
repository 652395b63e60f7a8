"""Winning the lease, and all that a daemon does while it holds it."""
