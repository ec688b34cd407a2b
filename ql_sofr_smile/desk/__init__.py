"""Positions, risk and history."""
