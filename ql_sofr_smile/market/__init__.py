"""A day's quotes as plain data, and their activation in QuantLib."""
