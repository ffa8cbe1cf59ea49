"""Estimates the pose, and turns the pose error into a setpoint."""
