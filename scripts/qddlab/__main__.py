"""`python -m qddlab`."""

import sys

from qddlab.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
