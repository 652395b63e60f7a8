"""The dispatcher against OpenDSS. It is run as a command, and none of its code is imported."""
