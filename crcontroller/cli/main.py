"""The `crcontroller` command.

Command modules import their work inside the function, so that `--help` loads none of it.
"""

import importlib.util
import logging
import sys

import typer

from crcontroller.text import plain
from hardware.errors import InputError, RunError

COMMANDS = [name for name in ("demo", "run", "simulate", "replay", "fit", "index", "optimal", "paper", "check", "calibrate", "status", "monitor", "keys") if importlib.util.find_spec(f"crcontroller.cli.{name}")]


class _PlainFormatter(logging.Formatter):
    def formatMessage(self, record: logging.LogRecord) -> str:
        return plain(super().formatMessage(record))


def log_to_stderr(prefix: str = "") -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_PlainFormatter(f"{prefix}%(message)s", "%H:%M:%S"))
    logging.basicConfig(handlers=[handler], force=True)
    for package in ("crcontroller", "sensing", "hardware"):
        logging.getLogger(package).setLevel(logging.INFO)


def main() -> None:
    app = typer.Typer(add_completion=False, rich_markup_mode=None, pretty_exceptions_enable=False)
    app.callback()(lambda: None)
    for name in COMMANDS:
        app.command(name)(getattr(importlib.import_module(f"crcontroller.cli.{name}"), name))
    log_to_stderr()
    try:
        app(prog_name="crcontroller")
    except (InputError, RunError) as error:
        print(f"error: {plain(str(error))}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
