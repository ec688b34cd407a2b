"""The general table reader, which every input shares.

`source` turns a file or a Python object into rows of text, with `workbook` for Excel. `table` finds
the `header` that a layout asks for, and `sheet` collects a day's rows under it. `cells` reads
numbers and dates. `unused` judges the other columns, and `causes` explains common mistakes.
"""
