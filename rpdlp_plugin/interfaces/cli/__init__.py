"""The `rpdlp` command; see docs/command-line.md."""

import sys
from collections.abc import Sequence


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and give its exit code."""
    try:
        from rpdlp_plugin.interfaces.cli.commands import run  # here, so that Ctrl-C while NumPy loads is caught too

        return run(list(sys.argv[1:] if arguments is None else arguments))
    except KeyboardInterrupt:
        print("rpdlp: interrupted", file=sys.stderr)
        return 130
