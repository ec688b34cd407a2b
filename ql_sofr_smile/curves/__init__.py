"""Convexity quotes, rate helpers and the bootstrap."""
