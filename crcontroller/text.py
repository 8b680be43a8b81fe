"""Keeps users' text harmless wherever it is shown."""

import re

# Control characters, lone surrogates, line separators and overrides of the writing direction.
_UNSAFE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


def plain(text: str) -> str:
    """`text` with whatever a terminal would obey spelt out as an escape."""
    return _UNSAFE.sub(lambda found: ascii(found[0])[1:-1], text)
