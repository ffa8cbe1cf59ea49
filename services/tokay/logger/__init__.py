"""Records every topic in an MCAP file."""
