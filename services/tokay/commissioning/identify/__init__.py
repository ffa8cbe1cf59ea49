"""`tokay identify`."""
