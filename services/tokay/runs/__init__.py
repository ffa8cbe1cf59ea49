"""A run folder: its log, scores, summary, report, exports and replay."""
