"""``python -m xseis``."""

import sys

from xseis.cli import main

if __name__ == "__main__":
    sys.exit(main())
