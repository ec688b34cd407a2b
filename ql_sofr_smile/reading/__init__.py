"""One table reader for every input.

`source` turns a file or a Python object into rows of text. `table` finds the `header` that a
layout in `layouts` asks for, and `sheet` collects a day's rows under it. `cells`, `units`,
`records` and `symbols` read values. The remaining modules say what each table means.
"""
