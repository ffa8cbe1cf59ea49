"""What a rehearsal draws: robots, missions and faults."""
