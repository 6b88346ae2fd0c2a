"""Run the command line as ``python -m mqop``."""

import sys

from mqop.cli import main

if __name__ == "__main__":
    sys.exit(main())
