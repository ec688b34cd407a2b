"""Contract terms and the instruments built on them."""
