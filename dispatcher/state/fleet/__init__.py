"""How reports about MERs change the state, and which of them are believed."""
