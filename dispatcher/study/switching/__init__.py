"""The rule of thumb in a district with switching."""
