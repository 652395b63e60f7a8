"""The rolling loop on Redis: keys, lease, solver processes and the embedded server."""
