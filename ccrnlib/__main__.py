"""`python -m ccrnlib` is `ccrn`."""

import sys

from ccrnlib.commands.main import main

if __name__ == "__main__":
    sys.exit(main())
