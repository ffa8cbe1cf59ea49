"""Decides the mode from operators' commands and the health of the stack."""
