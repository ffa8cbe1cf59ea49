"""Scores, summaries and pictures of plans and runs."""
