"""The command `regenq`."""

import signal
import sys

from . import _native


def main() -> None:
    # The command deals with Ctrl-C itself, and keeps the numbers that it has.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    sys.exit(_native.command_line(sys.argv))


if __name__ == "__main__":
    main()
