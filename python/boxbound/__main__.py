"""The `boxbound` command, which `python -m boxbound` runs too."""

import os
import signal
import sys

from . import _native


def main() -> int:
    # Python's handler would only act once the command has returned. A search sets one of its own.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    if sys.platform == "linux":
        # Without a desktop, Mesa prints an error unless this is set.
        os.environ.setdefault("XDG_RUNTIME_DIR", "/dev/null")
    return _native.command(["boxbound", *sys.argv[1:]])


if __name__ == "__main__":
    sys.exit(main())
