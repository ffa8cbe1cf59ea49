"""Turns a mission into a feasible plan, and plays it as the reference."""
