"""Market files, risk, the report, the command and its sample."""
