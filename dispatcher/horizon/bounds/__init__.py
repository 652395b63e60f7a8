"""Upper bounds on the objective."""
