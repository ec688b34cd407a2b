"""Fitting the model to quotes, and saying how far to trust the result.

`stages.calibrate` runs three stages, each with a folder of its own.

**choosing** reads each quote off the curve. It leaves out those that say nothing, are out of range,
or are contradicted by their neighbours. It ends in one `Plan`, which names the source of the level,
the smile and the mean reversion, and the role of each quote. The later stages only read that plan.

**fitting** is weighted least squares, by SciPy. Each quoted tenor gives a knot with three numbers:
the level of volatility, the strength of the smile and its tilt. The model's quarterly pieces lie on
the lines through those knots. A penalty on the lines' roughness keeps noise in the quotes from
becoming a zigzag in the convexity; this is Tikhonov regularisation, with a weight that follows the
measured noise. A first pass with a robust loss shows which quotes are bad. The final pass rebuilds
the curve from the model, and fits again, until the two agree. What it leaves is one `Fit`.

**judging** prices the quotes with that fit, and writes its notes and warnings. On request it also
gives each contract's range, from other sound choices and from what the quotes cannot show.
"""
