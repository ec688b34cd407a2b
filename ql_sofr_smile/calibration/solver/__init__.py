"""Weighted least squares, by SciPy.

Each quoted tenor gives a knot with three numbers: the level of volatility, the strength of the
smile and its tilt. The model's quarterly pieces lie on the lines through those knots. A penalty on
the lines' roughness keeps noise in the quotes from becoming a zigzag in the convexity. This is
Tikhonov regularisation, with a weight that follows the measured noise.
"""
