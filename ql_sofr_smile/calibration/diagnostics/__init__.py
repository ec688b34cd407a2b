"""A finished fit as the user sees it: its errors, notes, warnings and range."""
