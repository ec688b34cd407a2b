"""`python -m ql_sofr_smile` runs the command."""

import sys

from .desk.cli import main

if __name__ == "__main__":
    sys.exit(main())
