"""Stands in for the hardware: physics, emulated servos and a pose tracker."""
