"""`python -m snowpac` is the `snowpac` command."""

import sys

from snowpac.cli import main

if __name__ == "__main__":
    sys.exit(main())
