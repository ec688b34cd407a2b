"""One table reader for every input.

`source` turns a file or a Python object into rows of text. `header` finds the columns that a
layout in `layouts` asks for, and `sheet` collects the rows under them. `cells`, `units` and
`records` read values. The remaining modules say what each table means.
"""
