"""An OpenDSS circuit, kept loaded and changed from one case to the next."""
