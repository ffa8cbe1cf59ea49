"""Operating a running stack from outside, through its gateway."""
