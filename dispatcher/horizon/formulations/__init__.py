"""The problem as linear and mixed-integer programs."""
