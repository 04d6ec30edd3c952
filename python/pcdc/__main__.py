"""The `pcdc` command."""

import signal
import sys

# A launcher runs this file as a script, so it cannot use a relative import.
from pcdc import _native
from pcdc._work import command_words


def main() -> int:
    """Runs the command with this process's arguments, and returns its exit status."""
    # Python's own handler only sets a flag, which the command would never look at.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    return _native.command(command_words(), sys.argv[1:])


if __name__ == "__main__":
    sys.exit(main())
