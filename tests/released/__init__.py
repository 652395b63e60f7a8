"""What each release promised and stored. CONTRIBUTING.md says how to add one."""
