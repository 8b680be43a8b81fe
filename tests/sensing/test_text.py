import codecs

import pytest

from hardware.errors import InputError
from sensing.text import Decoder, decode

TEXT = "name: Küche\nselect: 1\n"


@pytest.mark.parametrize(
    "data",
    [
        *(TEXT.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252")),
        *(TEXT.encode(name) for name in ("utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be")),
        codecs.BOM_UTF16_BE + TEXT.encode("utf-16-be"),
        *(TEXT.replace("\n", end).encode() for end in ("\r\n", "\r", "\r\r\n")),
        TEXT.encode() + b"\x1a",
        TEXT.encode() + bytes(100),
    ],
)
def test_every_way_of_saving_gives_the_same_text(data):
    assert decode(data, "f") == TEXT


def test_a_guessed_code_page_is_reported_and_spares_the_utf8_around_it(caplog):
    assert decode("é\n".encode() + b"\xfc\n", "f") == "é\nü\n"
    assert "f, line 2: not UTF-8" in caplog.text


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_pieces_may_end_anywhere(encoding):
    data = TEXT.replace("\n", "\r\n").encode(encoding)
    for cut in range(4, len(data)):
        decoder = Decoder("f", pytest.fail)
        assert decoder.feed(data[:cut]) + decoder.feed(data[cut:], last=True) == TEXT.encode()


def test_binary_data_is_refused_with_its_line():
    with pytest.raises(InputError, match="f, line 2: binary"):
        decode(b"text\nab\0cd\n", "f")


@pytest.mark.parametrize("encoding", ["klingon", "zip", "rot13"])
def test_an_encoding_must_be_one_for_text(encoding):
    with pytest.raises(InputError, match="not an encoding"):
        Decoder("f", print, encoding).feed(b"text")
