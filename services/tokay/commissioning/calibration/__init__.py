"""Fitting the robot file's `calibration` section to recorded runs."""
