"""How reports about lines, buses and roads change the state."""
