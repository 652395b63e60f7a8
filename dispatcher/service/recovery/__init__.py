"""Validating what Redis holds, restoring what it has lost, and bounding what it keeps."""
