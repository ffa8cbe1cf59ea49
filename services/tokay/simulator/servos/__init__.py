"""The emulated servos, at packet level."""
