"""From the event stream and its channel to the controller."""
