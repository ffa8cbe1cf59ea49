"""Vets each mission, and plays its plan as the reference."""
