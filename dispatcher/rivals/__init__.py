"""The paper's comparison of four mobility models. Nothing that dispatches imports this package."""
