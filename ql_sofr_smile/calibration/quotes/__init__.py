"""The quotes: how each kind is read, which are in range, which are bad, and what each is for."""
