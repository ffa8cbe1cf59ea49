"""The emulated devices on which commissioning can be tried."""
