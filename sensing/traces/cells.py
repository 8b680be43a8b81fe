"""Cuts delimited text into cells a block at a time, and converts them in bulk.

A cell is a pair of offsets into its block, so nothing is copied and a row may be of any width.
Arrow parses the numbers. Where it meets anything else, `read_value` reads each spelling once.
"""

import csv
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from sensing.traces.source import Block, Source
from sensing.traces.spelling import LARGEST, may_be_thousands, quoted, read_value

_LF, _SPACE, _HASH = b"\n #"
_UNIT_SEPARATOR = "\x1f"


class Dialect(NamedTuple):
    delimiter: str  # a space stands for any run of blanks
    decimal_comma: bool = False

    def split(self, line: str) -> list[str]:
        if self.delimiter == " " and '"' not in line:
            return line.split()
        cells = line.split(self.delimiter)
        if '"' in line:
            line = line.strip(" ")
            try:
                cells = next(csv.reader([line], delimiter=self.delimiter, skipinitialspace=True))
            except csv.Error:
                cells = [line]
        return [cell.strip() for cell in cells]


@dataclass(frozen=True)
class Cells:
    """Some rows of a table. `starts` and `ends` have a row for each line."""

    source: Source
    dialect: Dialect
    data: bytes
    lines: NDArray[np.int64]
    starts: NDArray[np.int32]
    ends: NDArray[np.int32]

    def __len__(self) -> int:
        return len(self.lines)

    def rows(self, chosen: NDArray[Any]) -> "Cells":
        lines, starts, ends = self.lines[chosen], self.starts[chosen], self.ends[chosen]
        return replace(self, lines=lines, starts=starts, ends=ends)

    def text(self, row: int, column: int) -> str:
        return self.data[self.starts[row, column] : self.ends[row, column]].decode().strip()

    def texts(self, column: int) -> list[str]:
        spans = zip(self.starts[:, column].tolist(), self.ends[:, column].tolist(), strict=True)
        return [self.data[start:end].decode().strip() for start, end in spans]

    def numbers(self, columns: slice | list[int], dtype: type = np.float32) -> NDArray[Any]:
        """The values in `columns`, which ascend. Whatever is unknown or not finite is NaN."""
        starts, ends = self.starts[:, columns], self.ends[:, columns]
        strings = self._strings(starts, ends)
        try:
            kind = pa.from_numpy_dtype(dtype)
            if self.dialect.decimal_comma:
                raise pa.ArrowInvalid
            strings[:64].cast(kind)  # a cast that fails is slow, so try it on a few
            parsed = strings.cast(kind).buffers()[1]
        except pa.ArrowInvalid:
            return self._spelt_out(strings, columns).astype(dtype)
        values: NDArray[Any] = np.frombuffer(parsed, dtype, len(strings))[::2].reshape(starts.shape)
        return np.where((ends > starts) & (np.abs(values) < LARGEST), values, np.nan)

    def _strings(self, starts: NDArray[np.int32], ends: NDArray[np.int32]) -> Any:
        """An Arrow array over the block, in which what lies between two cells is a null."""
        offsets = np.empty(2 * starts.size + 1, np.int32)
        offsets[:-1:2], offsets[1::2], offsets[-1] = starts.ravel(), ends.ravel(), len(self.data)
        valid = np.zeros(2 * starts.size, np.bool_)
        valid[::2] = (ends > starts).ravel()
        buffers = (np.packbits(valid, bitorder="little"), offsets, self.data)
        return pa.Array.from_buffers(pa.string(), len(valid), list(map(pa.py_buffer, buffers)))

    def _spelt_out(self, strings: Any, columns: slice | list[int]) -> NDArray[np.float64]:
        encoded = strings.dictionary_encode(null_encoding="encode")
        spellings = [text or "" for text in encoded.dictionary.to_pylist()]
        which = np.frombuffer(encoded.indices.buffers()[1], np.int32, len(strings))[::2]
        which = which.reshape(len(self), -1)
        values = [read_value(text, self.dialect.decimal_comma) for text in spellings]
        if None in values:
            first = values.index(None)
            row, position = np.argwhere(which == first)[0]
            column = np.arange(self.starts.shape[1])[columns][position] + 1
            text = spellings[first].strip()
            problem = f"{quoted(text)} in column {column} is not a number or a state"
            raise self.source.error(f"{problem}; {_mend(text)}", self.lines[row])
        return np.array(values)[which]


def _mend(text: str) -> str:
    if may_be_thousands(text) or read_value(text, decimal_comma=True) is not None:
        return "say which is the decimal mark with --decimal comma or --decimal point"
    return "write a plain number, idle or busy, or leave the cell empty if it is unknown"


def read_cells(source: Source, dialect: Dialect, width: int, first_line: int) -> Iterator[Cells]:
    """The rows from `first_line` on, less comments, empty rows and a last line that was cut."""
    before = b""
    for block in source.blocks():
        data = block.data
        if not data.endswith(b"\n"):
            whole, _, last = data.rpartition(b"\n")
            earlier = (before + whole).split(b"\n")[-40:]
            if _is_cut(last.decode(), [line.decode() for line in earlier], dialect, width):
                line = block.first_line + data.count(b"\n")
                source.warn("the last line is cut short, and was dropped", line)
                data = whole
            data += b"\n"
        before = data
        cells = _cut(source, dialect, width, first_line, Block(block.first_line, data))
        if len(cells):
            yield cells


def _is_cut(last: str, earlier: list[str], dialect: Dialect, width: int) -> bool:
    """Whether a last line with no line end stops early, even inside its final number."""
    cells = dialect.split(last)
    if not any(cells) or last.startswith(("#", "`")):
        return False
    if len(cells) != width:
        return len(cells) < width
    finals = [row[-1] for row in map(dialect.split, earlier) if len(row) == width]
    finals = [text for text in finals[1:] if read_value(text, True) is not None]
    if not finals or not all(finals):
        return False
    if not cells[-1] or read_value(cells[-1], dialect.decimal_comma) is None:
        return True
    numbers = [text for text in finals if text[-1].isdigit()]
    if not numbers or cells[-1][-1].isalpha():
        return False
    decimals = {_decimals(text) for text in numbers}
    if len(decimals) == 1 and _decimals(cells[-1]) < min(decimals):
        return True
    return len(numbers) >= 20 and len(cells[-1]) < min(map(len, numbers))


def _decimals(text: str) -> int:
    return len(text.replace(",", ".").partition(".")[2])


def _cut(source: Source, dialect: Dialect, width: int, first_line: int, block: Block) -> Cells:
    data, delimiter = block.data, dialect.delimiter
    if delimiter == " " or b'"' in data:
        rows = map(dialect.split, data.decode().split("\n"))
        data, delimiter = "\n".join(map(_UNIT_SEPARATOR.join, rows)).encode(), _UNIT_SEPARATOR
    text = np.frombuffer(data, np.uint8)
    is_delimiter = text == ord(delimiter)
    ends = np.flatnonzero(is_delimiter | (text == _LF)).astype(np.int32)
    starts = np.concatenate((np.zeros(1, np.int32), ends[:-1] + 1))
    starts += text.take(starts) == _SPACE
    lasts = np.flatnonzero(text.take(ends) == _LF)
    counts = np.diff(lasts, prepend=-1)
    firsts = lasts - counts + 1
    lines = block.first_line + np.arange(len(lasts))

    leading = text[starts[firsts]]
    kept = (lines >= first_line) & (leading != ord("`"))
    kept &= (leading != _HASH) | _are_errors(data, starts[firsts], ends[firsts], leading == _HASH)
    if np.any((leading <= _SPACE) | (leading == ord(delimiter))):
        kept &= np.logical_or.reduceat((text > _SPACE) & ~is_delimiter, starts[firsts])

    for row in np.flatnonzero(kept & (counts != width)):
        surplus = (
            data[ends[firsts[row] + width - 1] : ends[lasts[row]]] if counts[row] > width else b"?"
        )
        if surplus.strip(b" " + delimiter.encode()):
            raise source.error(
                f"this row has {counts[row]:,} cells where {width:,} are expected; "
                "mend the row or remove it",
                lines[row],
            )
    if kept.all() and len(ends) == width * len(lines):
        return Cells(
            source, dialect, data, lines, starts.reshape(-1, width), ends.reshape(-1, width)
        )
    chosen = firsts[kept, None] + np.arange(width)
    return Cells(source, dialect, data, lines[kept], starts[chosen], ends[chosen])


def _are_errors(
    data: bytes, starts: NDArray[np.int32], ends: NDArray[np.int32], asked: NDArray[np.bool_]
) -> NDArray[np.bool_]:
    """Which of the cells `asked` about hold the like of #N/A, and so do not start a comment."""
    found = asked.copy()
    for row in np.flatnonzero(asked):
        found[row] = read_value(data[starts[row] : ends[row]].decode()) is not None
    return found
