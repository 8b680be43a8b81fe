"""Options that name one of a few things."""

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
