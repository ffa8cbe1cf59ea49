"""Reads and commands the eight servos over Protocol 2.0."""
