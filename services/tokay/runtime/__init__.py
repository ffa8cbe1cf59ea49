"""What a service's core stands in: its mailboxes, the bus, pacing, signals and logs."""
