"""Planning with `settings.switching`: routes, pickups and switches together."""
