"""The inner loops, compiled by numba. Import them through `horizon.compiled`, which never waits."""
