"""The two errors that every layer raises and that the command line shows without a traceback."""

import difflib
from collections.abc import Iterable

Key = tuple[str | int, ...]


class InputError(ValueError):
    """Something the user gave is wrong. The message names the place and the mend.

    `key` is the path of the setting at fault, from the top of the configuration or from the
    section being checked. The configuration loader turns it into a line number.
    """

    def __init__(self, message: str, key: Key = ()) -> None:
        super().__init__(message)
        self.key = key


class RunError(RuntimeError):
    """The input was good, but the work could not be done."""


def suggest(word: str, choices: Iterable[str]) -> str:
    """The mend for a word that is not among `choices`: the nearest one, or else a list."""
    by_lower_case = {choice.lower(): choice for choice in choices}
    nearest = difflib.get_close_matches(word.lower(), by_lower_case, n=1)
    if nearest:
        return f"did you mean {by_lower_case[nearest[0]]!r}?"
    listed = list(by_lower_case.values())
    return "use one of " + ", ".join(listed[:20]) + (", ..." if len(listed) > 20 else "")
