"""Text and figures, made fit to show."""

import math
import re

# Control characters, lone surrogates, line separators and overrides of the writing direction.
_UNSAFE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


def decimals(largest: float) -> int:
    """How many to print rewards with, so that the largest has at least three digits."""
    return max(4, 2 - math.floor(math.log10(largest))) if largest > 0 else 4


def plain(text: str) -> str:
    """`text` with whatever a terminal would obey spelt out as an escape."""
    return _UNSAFE.sub(lambda found: ascii(found[0])[1:-1], text)
