"""How each `--method` spends its time among the formulations, the search and the bounds."""
