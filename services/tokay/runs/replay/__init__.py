"""Feeding a log through a service's core, and finding where the outputs differ."""
