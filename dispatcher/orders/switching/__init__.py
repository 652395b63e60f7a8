"""The loop with `settings.switching`: steps, and the orders that wait for them."""
