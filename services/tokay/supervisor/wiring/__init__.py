"""Noticing miswired servos during a run."""
