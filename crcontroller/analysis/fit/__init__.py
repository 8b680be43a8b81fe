"""Fits the two-state model to a recording, and judges whether it helps and whether it holds."""
