"""examples/gnuradio from end to end: the real GNU Radio as the air, and the real daemon."""

import os
import re
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

import pytest

from tests.hardware.radios import SYSTEM_PYTHON, need_gnuradio, running
from tests.support import ROOT, cli_json

EXAMPLE = ROOT / "examples/gnuradio"


@pytest.fixture(scope="module")
def folder(missing):
    """The compiled flowgraph and a calibrated configuration, on sockets of their own."""
    need_gnuradio(missing)
    with tempfile.TemporaryDirectory() as name:  # tmp_path can be too long for a socket
        folder = Path(name)
        subprocess.run(
            ["grcc", "-o", folder, EXAMPLE / "closed_loop.grc"],
            check=True,
            env=os.environ | {"HOME": name},
            timeout=200,
        )
        text = (EXAMPLE / "closed_loop.yaml").read_text()
        (folder / "loop.yaml").write_text(text.replace("tcp://127.0.0.1:", f"ipc://{folder}/"))
        with flowgraph(folder):
            floors = cli_json("calibrate", folder / "loop.yaml", "--captures", 1000)["channels"]
        assert [each["floor_dbfs"] for each in floors] == pytest.approx([-50] * 6, abs=0.3)
        yield folder


@contextmanager
def flowgraph(folder, *options):
    endpoints = ["--samples", f"ipc://{folder}/5601", "--link", f"ipc://{folder}/5602"]
    with running([SYSTEM_PYTHON, folder / "closed_loop.py", *endpoints, *options]) as process:
        yield process


def run(folder, slots, policy, *options):
    """The daemon's result, and how many packets the receiver found intact and heard in all."""
    with flowgraph(folder, *options) as process:
        result = cli_json("run", folder / "loop.yaml", "--slots", slots, "--policy", policy)
        process.terminate()
        counts = re.search(r"(\d+) of (\d+) packets intact", process.communicate(timeout=60)[0])
    print(policy, result, counts[0])
    return result, int(counts[1]), int(counts[2])


def test_whittle_beats_random_over_the_simulated_air(folder):
    """A busy machine loses slots under either policy, so each is judged on those it sensed."""
    shares = {}
    for policy, slots in (("whittle", 1000), ("random", 400)):
        result, intact, heard = run(folder, slots, policy)
        assert result["slots"] == slots
        assert 0 < result["acks"] <= intact <= heard <= result["grants"]
        sensed = slots - result["missed_slots"] - result["unknown_slots"]
        shares[policy] = result["grants"] / sensed * intact / heard
        assert intact / heard > 0.75
    assert shares["whittle"] > 1.4 * shares["random"]


def test_a_packet_too_weak_to_decode_is_not_acknowledged(folder):
    result, intact, heard = run(folder, 120, "whittle", "--packet-amplitude", "0")
    assert result["acks"] == intact <= 1 < heard  # a 16-bit checksum passes 1 in 65,536
