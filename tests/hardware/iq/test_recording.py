import json
import tarfile
from pathlib import Path

import numpy as np
import pytest
import sigmf

from hardware.errors import InputError
from hardware.iq.recording import open_recording, stated_in_name
from hardware.iq.source import NoSamples


def samples_of(path, **given):
    recording = open_recording(path, given.get("format"), given.get("rate_hz"), None)
    with recording.path.open("rb") as file:
        return recording.read(file, 0, recording.samples)


def write_sigmf(folder, data=bytes(64), captures=({},), **fields):
    whole = {"datatype": "cf32_le", "sample_rate": 1e6, "version": "1.2.0", **fields}
    each = [{"sample_start": 0, "frequency": 868e6, **capture} for capture in captures]
    whole, *each = ({f"core:{key}": v for key, v in part.items()} for part in (whole, *each))
    (folder / "a.sigmf-data").write_bytes(data)
    (folder / "a.sigmf-meta").write_text(
        json.dumps({"global": whole, "captures": each, "annotations": []})
    )
    return folder / "a.sigmf-meta"


@pytest.mark.parametrize(
    ("suffix", "values", "expected"),
    [
        ("cu8", np.uint8([255, 64]), (127.5 - 63.5j) / 128),
        ("cs8", np.int8([64, -128]), 0.5 - 1j),
        ("cs16", np.array([16384, -32768], "<i2"), 0.5 - 1j),
        ("cf32", np.array([0.5, -1], "<f4"), 0.5 - 1j),
    ],
)
def test_raw_samples_are_scaled_to_full_scale(tmp_path, suffix, values, expected):
    values.tofile(tmp_path / f"a.{suffix}")
    assert samples_of(tmp_path / f"a.{suffix}").tolist() == [expected]


@pytest.mark.parametrize(
    ("name", "rate_hz", "center_hz"),
    [
        ("rtlsdr_868.950M_1M6_samples2.cu8", 1.6e6, 868.95e6),
        ("g001_433.92M_250k.cu8", 250e3, 433.92e6),
        ("2.4Msps-915MHz.cs16", 2.4e6, 915e6),
        ("door_1024k.cu8", 1024e3, None),
        ("gqrx_20240101_120000_433920000_2000000_fc.raw", 2e6, 433.92e6),
        ("capture_433.92M.cu8", None, None),
        ("take_2_20240101.cu8", None, None),
        ("1M_2M_3M.cu8", None, None),
    ],
)
def test_a_name_is_believed_only_where_it_is_clear(name, rate_hz, center_hz):
    assert stated_in_name(Path(name)) == (rate_hz, center_hz)


@pytest.mark.parametrize(
    ("datatype", "component"),
    [("ci8", "i1"), ("ci16_be", ">i2"), ("cu16_le", "<u2"), ("ci32_le", "<i4"), ("cf64_be", ">f8")],
)
def test_sigmf_reads_as_its_own_package_reads_it(tmp_path, datatype, component):
    meta = write_sigmf(tmp_path, np.arange(64).astype(component).tobytes(), datatype=datatype)
    expected = sigmf.sigmffile.fromfile(str(meta)).read_samples()
    for path in (meta, tmp_path / "a.sigmf-data", tmp_path / "a"):
        assert samples_of(path) == pytest.approx(expected, abs=3e-5 * ("u" in datatype), rel=1e-6)


@pytest.mark.parametrize("encoding", ["cp1252", "utf-8-sig", "utf-16"])
def test_an_archive_with_header_and_trailer_is_read_in_place(tmp_path, encoding):
    data = b"head!" + np.complex64([1, 2j]).tobytes() + b"end"
    meta = write_sigmf(tmp_path, data, [{"header_bytes": 5}], trailing_bytes=3)
    meta.write_text(meta.read_text().replace("1.2.0", "1.2.0 \xe9"), encoding)
    with tarfile.open(tmp_path / "b.sigmf", "w") as archive:
        for suffix in ("meta", "data"):
            archive.add(tmp_path / f"a.sigmf-{suffix}", f"a/a.sigmf-{suffix}")
    assert samples_of(meta).tolist() == samples_of(tmp_path / "b.sigmf").tolist() == [1, 2j]


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"datatype": "ri16_le", "num_channels": 2}, "real samples"),
        ({"datatype": "cf16"}, "unknown"),
        ({"num_channels": 2}, "2 streams"),
        ({"sample_rate": -1}, "sample_rate"),
        ({"captures": [{}, {"frequency": 915e6}]}, "differ in frequency"),
        ({"data": b""}, "no samples"),
        ({"dataset": "gone.bin"}, "gone.bin"),
    ],
)
def test_sigmf_that_cannot_be_sensed_is_refused(tmp_path, fields, words):
    with pytest.raises(InputError, match=words):
        samples_of(write_sigmf(tmp_path, **fields))


def test_doubts_about_a_file_are_warned_of(tmp_path):
    path = tmp_path / "868M_250k.cs16"
    path.write_bytes(bytes(10))
    recording = open_recording(path, None, 1e6, None)
    assert (recording.samples, recording.sample_rate_hz, recording.center_hz) == (2, 1e6, 868e6)
    cut, overruled = recording.warnings
    assert "middle of a sample" in cut
    assert "250,000" in overruled
    path.write_bytes(bytes(4))
    with path.open("rb") as file, pytest.raises(NoSamples, match="cut short"):
        recording.read(file, 0, 2)
