"""What one crew can see and say, under its own key."""
