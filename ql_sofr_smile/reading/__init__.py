"""What each input means: from its table to a market or to plain rows.

`layouts` names each input's columns, and `tables` finds them in a file. `terms` says what the
other columns may not hold. `units`, `records`, `symbols` and `row_dates` read and check the values
that several inputs share. The remaining modules read the inputs themselves.
"""
