"""Shows and saves what was learned of the channels."""

from collections.abc import Sequence
from pathlib import Path

from crcontroller.cli.console import note, print_table, say
from crcontroller.config.save import save_config
from crcontroller.config.schema import Config
from crcontroller.learned import HEADER, Learned, with_learned
from hardware.errors import InputError, RunError
from sensing.files import check_writable


def check_target(config: Config, path: Path | None, inputs: Sequence[Path | str]) -> None:
    if path is None:
        return
    if not any(map(config.learns, config.channels)):
        raise InputError("--save-learned: no channel is learned; set `learn: true`, or drop it")
    check_writable(path, [*inputs, *config.files])


def show(learned: Sequence[Learned]) -> None:
    if learned:
        say()
        say("Learned, as of each channel's last observation:")
        print_table(HEADER, [values.row() for values in learned])


def save(config: Config, learned: Sequence[Learned], path: Path | None) -> None:
    if path is None:
        return
    if not learned:
        raise RunError(f"{path} was not written: only whittle and myopic learn, and neither ran")
    comment = "p01 and p11 were learned online. A channel that was seldom sensed is known roughly."
    save_config(with_learned(config, learned), path, comment)
    note(f"Wrote {path}.")
