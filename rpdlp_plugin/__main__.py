"""`python -m rpdlp_plugin` is the `rpdlp` command."""

import sys

from rpdlp_plugin.interfaces.cli import main

if __name__ == "__main__":
    sys.exit(main())
