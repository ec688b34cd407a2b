"""What each input means: from its table to a market or to plain rows.

`layouts` names each input's columns, and `tables` finds them in a file. `terms` says what the
other columns may not hold. `units`, `records` and `symbols` read the values that several inputs
share. Each remaining module reads one input.
"""
