"""The public HTTP API. Its addresses and fields keep working in every later release."""
