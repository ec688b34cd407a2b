"""Pure NumPy and SciPy on year fractions: no QuantLib, no dates, no state."""
