"""Fitting the model to quotes, and saying how far to trust the result.

`stages.calibrate` runs three stages, each with a folder of its own.

**choosing** reads each quote off the curve. It leaves out those that say nothing, are out of range,
or are contradicted by their neighbours. A smile that expires long before its underlying counts only
through its variance, for the reason in `choosing.near_smiles`.

**fitting** is weighted least squares, by SciPy. Each quoted tenor gives a knot with three numbers:
the level of volatility, the strength of the smile and its tilt. The model's quarterly pieces lie on
the lines through those knots. A penalty on the lines' roughness keeps noise in the quotes from
becoming a zigzag in the convexity; this is Tikhonov regularisation, with a weight that follows the
measured noise. A first pass with a robust loss shows which quotes are bad. The final pass rebuilds
the curve from the model, and fits again, until the two agree. What it leaves is one `Fit`.

**judging** prices the quotes with that fit, and writes its notes and warnings. On request it also
refits with other sound choices, to give each contract's range.
"""
