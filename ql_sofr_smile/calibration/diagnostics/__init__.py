"""Judging a finished fit: its errors, its assumptions, and the range of its convexity."""
