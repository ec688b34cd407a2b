"""Fitting the model to quotes, and saying how far to trust the result.

`calibrate` is the public call. Each folder uses only those that are listed before it.

    quotes        a calibration helper for each quote, the tests for bad ones, and the `Plan`
    solver        knots, parameters and least squares; it knows no route
    routes        all that differs between kinds of fit; `choice` picks one, which makes a `Fit`
    diagnostics   the result that the user sees, with its notes, its warnings and its range

The manual's page on the method has the formulas, and `settings` has the tuned constants.
"""
