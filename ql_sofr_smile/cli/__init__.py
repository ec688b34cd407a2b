"""The command: flags, tables, charts and the report."""
