"""Dates, live quotes, reading a curve, result tables and whole-file writes."""
