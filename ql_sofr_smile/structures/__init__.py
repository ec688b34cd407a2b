"""A way in from QuantLib: option quotes from its volatility structures."""
