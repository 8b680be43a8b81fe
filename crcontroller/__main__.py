"""Sets the process up, then runs the command line."""

import os
import signal
import sys


def main() -> None:
    # Our matrices are small: more threads only spin, and on a busy machine cost ten times over.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))  # so drafts are removed
    for name in ("stdin", "stdout", "stderr"):  # or the next file opened would take its place
        if getattr(sys, name) is None:
            descriptor = os.open(os.devnull, os.O_RDWR)
            os.set_inheritable(descriptor, True)
            setattr(sys, name, os.fdopen(descriptor, "r" if name == "stdin" else "w"))
    sys.stdout.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    try:
        from crcontroller.cli.main import build_app
        from crcontroller.messaging import exiting_on_errors, log_to_stderr

        log_to_stderr()
        with exiting_on_errors():
            build_app()(prog_name="crcontroller")
    except KeyboardInterrupt:
        sys.exit(128 + signal.SIGINT)


if __name__ == "__main__":
    main()
