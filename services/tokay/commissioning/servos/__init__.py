"""Finding servos, and `tokay setup-servos`."""
