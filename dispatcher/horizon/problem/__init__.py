"""One planning problem as arrays, and how it is built and made smaller."""
