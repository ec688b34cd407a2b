"""Choosing the quotes: how each kind is read, which are in range, and which are bad."""
