"""Convexity from a swaption cube or matrix, with none of the model's pricing code.

To second order, a contract's convexity is the covariance of its rate with ∫ r dt, the interest on
its margin up to its end. That needs only covariances, and the covariances of any diffusion,
whatever its smile, are those of some Gaussian model. So there are three steps.

1. `smiles` reads the quotes, and `outliers` finds the bad ones. `sabr` draws a smooth curve through
   each smile, which `shapes` steadies, and integrates it for the full variance of its swap rate.
2. `gaussian` fits a Gaussian model of the forward rates to those variances. The correlation between
   rates cannot be read from swaptions with any precision, so it is an input.
3. `table` sums that model's covariances for each listed contract.

`cube` holds the smiles together, and takes them through the first two steps.
"""
