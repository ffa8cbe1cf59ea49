"""`tokay doctor`."""
