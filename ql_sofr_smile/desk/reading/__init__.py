"""One table reader for every input.

`source` turns a file or a Python object into rows of text, `sheet` finds the header and the
columns, `cells` and `units` read values, and `inputs` and `positions` say what each table means.
"""
