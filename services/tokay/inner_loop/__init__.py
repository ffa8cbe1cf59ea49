"""Turns setpoints and joint readings into torques and odometry."""
