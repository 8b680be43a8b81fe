"""Serialised values of GNU Radio 3 (PMT): enough to step over any stream tag, and to retune.

A value has no length field, so the samples that follow the tags are found only by reading each.
"""

import struct

_CONSTANTS = (0x00, 0x01, 0x06)  # true, false, nil
_NUMBERS = {0x03: ">i", 0x04: ">d", 0x0B: ">Q", 0x0D: ">q"}
_SYMBOL, _COMPLEX, _PAIR, _VECTOR, _DICT, _UNIFORM, _TUPLE = 2, 5, 7, 8, 9, 10, 12
# By element type: u8, s8, u16, s16, u32, s32, u64, s64, f32, f64, c32, c64.
_ELEMENT_BYTES = (1, 1, 2, 2, 4, 4, 8, 8, 4, 8, 8, 16)


def read(data: bytes, at: int) -> tuple[str | float | None, int]:
    """The value at `at` if it is a symbol or a real number, and where the next one starts.

    Raises ValueError, IndexError or struct.error for what is no PMT.
    """
    kind = data[at]
    if kind in _NUMBERS:
        return struct.unpack_from(_NUMBERS[kind], data, at + 1)[0], _skip(data, at)
    if kind == _SYMBOL:
        end = _skip(data, at)
        return data[at + 3 : end].decode(errors="replace"), end
    return None, _skip(data, at)


def _skip(data: bytes, at: int) -> int:
    values_left = 1
    while values_left:
        kind, at, values_left = data[at], at + 1, values_left - 1
        if kind in _NUMBERS:
            at += struct.calcsize(_NUMBERS[kind])
        elif kind == _SYMBOL:
            at += 2 + struct.unpack_from(">H", data, at)[0]
        elif kind == _COMPLEX:
            at += 16
        elif kind in (_PAIR, _DICT):
            values_left += 2
        elif kind in (_VECTOR, _TUPLE):
            values_left += struct.unpack_from(">I", data, at)[0]
            at += 4
        elif kind == _UNIFORM:
            element, count, padding = struct.unpack_from(">BIB", data, at)
            at += 6 + padding + count * _ELEMENT_BYTES[element & 0x7F]
        elif kind not in _CONSTANTS:
            raise ValueError(f"unknown PMT type {kind}")
    if at > len(data):
        raise ValueError("a PMT is cut short")
    return at


def command(key: str, value: float) -> bytes:
    """The dictionary {key: value}. The Soapy and USRP blocks both take commands in this form."""
    name = key.encode()
    return struct.pack(f">BBBH{len(name)}sBdB", _DICT, _PAIR, _SYMBOL, len(name), name, 4, value, 6)
