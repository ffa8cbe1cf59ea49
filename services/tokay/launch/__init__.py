"""The process table, and the real-time and lockstep runners."""
