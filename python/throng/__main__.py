"""The `throng` command."""

import signal
import sys

from . import _native


def main() -> int:
    # The command sets its own handlers, and Python's would swallow Ctrl-C where it sets none.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    # What follows the interpreter's own arguments is the command's.
    arguments = sys.argv[1:]
    launcher = [sys.executable, *sys.orig_argv[1 : len(sys.orig_argv) - len(arguments)]]
    return _native.main(launcher, arguments)


if __name__ == "__main__":
    sys.exit(main())
