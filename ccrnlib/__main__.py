"""`python -m ccrnlib` is `ccrn`."""

import sys

from ccrnlib.commands.cli import main

if __name__ == "__main__":
    sys.exit(main())
