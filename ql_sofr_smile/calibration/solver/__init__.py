"""Fitting: the numbers that are free, and the least squares that moves them."""
