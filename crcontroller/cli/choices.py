"""Checks on options that typer cannot make, or not with a helpful message."""

from collections.abc import Sequence
from typing import TypeVar

from hardware.errors import InputError, suggest

Name = TypeVar("Name", bound=str)


def pick(option: str, word: str, choices: Sequence[Name]) -> Name:
    spelling = word.strip().lower().replace("_", "-")
    for choice in choices:
        if choice == spelling:
            return choice
    raise InputError(f"{option}: {word!r} is not known; {suggest(word, choices)}")


def pick_several(option: str, words: str | None, choices: Sequence[Name]) -> list[Name]:
    """Names with commas between them. All of `choices` if the option was left out."""
    if words is None:
        return list(choices)
    return list(dict.fromkeys(pick(option, word, choices) for word in words.split(",")))


def share(option: str, value: float, below_one: bool = False) -> float:
    """A value from 0 to 1. Not-a-number fails too, which a plain range check would let through."""
    if not 0 <= value <= 1 or (below_one and value == 1):
        top = "below 1" if below_one else "at most 1"
        raise InputError(
            f"{option}: {value:g} is out of range; use a value that is at least 0 and {top}"
        )
    return value
