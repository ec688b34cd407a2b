"""Volatility quotes and the fit."""
