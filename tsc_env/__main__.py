"""`python -m tsc_env` is the `tsc-env` command."""

import sys

from tsc_env.cli import main

if __name__ == "__main__":
    sys.exit(main())
