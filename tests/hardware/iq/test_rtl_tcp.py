import json
import shutil
import socket
import subprocess
import threading

import numpy as np
import pytest

from hardware.clock import now
from hardware.errors import InputError
from hardware.iq.rtl_tcp import RtlTcpSettings
from hardware.iq.source import NoSamples
from tests.hardware.radios import (
    CENTER_HZ,
    LIVE,
    SCENE,
    RtlTcpServer,
    capture,
    complaint,
    eventually,
)


def client(port, **changes):
    return RtlTcpSettings(port=port, gain_db=29.7, **LIVE | changes).open(SCENE)


def test_rtl_433_decodes_what_the_test_server_sends(missing, keep):
    if not shutil.which("rtl_433"):
        missing("rtl_433 is not installed (Debian: rtl-433)")
    pulses = [
        [1] * 125 + [0] * 250 if bit == "1" else [1] * 250 + [0] * 125 for bit in "10100101" * 3
    ]
    burst = np.concatenate([np.zeros(30_000), *pulses])
    noise = np.random.default_rng(0).normal(0, 0.01, len(burst))
    wave = 0.7 * burst * np.exp(0.5j * np.arange(len(burst))) + noise
    server = keep(RtlTcpServer(signal=lambda numbers, _: wave[numbers % len(wave)]))
    done = subprocess.run(
        [
            *("rtl_433", "-c", "0", "-d", f"rtl_tcp:127.0.0.1:{server.port}", "-g", "20"),
            *("-R", "0", "-X", "n=t,m=OOK_PWM,s=500,l=1000,r=3000", "-F", "json", "-n", "260000"),
        ],
        capture_output=True,
        text=True,
        timeout=60,
    )
    codes = [json.loads(line)["codes"] for line in done.stdout.splitlines()]
    assert codes.count(["{24}a5a5a5"]) >= 4, done.stderr
    assert {(1, 433_920_000), (2, 250_000), (3, 1), (4, 200)} <= set(server.commands)


def test_the_gain_is_fixed_and_the_bias_tee_left_alone(keep):
    server = keep(RtlTcpServer())
    capture(keep(client(server.port, correction_ppm=-3)))
    assert dict(server.commands) == {1: CENTER_HZ, 2: 250_000, 3: 1, 4: 297, 5: 2**32 - 3, 8: 0}


def test_no_sample_is_older_than_the_request(keep):
    server = keep(RtlTcpServer(block_s=0.08))
    source = keep(client(server.port))
    capture(source)
    for amplitude in (0.2, 0.8, 0.3, 0.7, 0.1):
        server.set_amplitude(amplitude)
        assert np.abs(capture(source)) == pytest.approx(amplitude, abs=0.01)


def test_a_stall_gives_nothing_and_its_backlog_is_passed_over(keep):
    server = keep(RtlTcpServer())
    source = keep(client(server.port))
    capture(source)
    server.stalled = True
    with pytest.raises(NoSamples):
        source.capture(0, CENTER_HZ, 20_000, now() + 0.4)
    server.set_amplitude(0.9)
    threading.Timer(0.05, setattr, (server, "stalled", False)).start()
    assert np.abs(capture(source)) == pytest.approx(0.9, abs=0.01)


def test_silent_loss_is_mended_by_reconnecting(keep):
    server = keep(RtlTcpServer())
    source = keep(client(server.port))
    capture(source)
    server.blocks_to_lose = 5
    eventually(lambda: server.connections > 1)
    server.set_amplitude(0.9)
    assert np.abs(capture(source)) == pytest.approx(0.9, abs=0.01)


def test_it_waits_for_a_server_and_outlives_one(keep):
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        port = reserved.getsockname()[1]
        source = keep(client(port))
        complaint(source, "refused")
    for _ in range(2):
        with pytest.raises(NoSamples, match=f"rtl_tcp at 127.0.0.1:{port}"):
            source.capture(0, CENTER_HZ, 1000, now() + 5)
        server = keep(RtlTcpServer(port))
        assert len(capture(source)) == 1000
        server.close()
        eventually(source.problem)


def test_another_service_is_recognised(keep):
    assert complaint(keep(client(keep(RtlTcpServer(magic=b"HTTP")).port)), "not rtl_tcp")


def test_a_frequency_beyond_the_tuner_gives_nothing_and_others_still_do(keep):
    source = keep(client(keep(RtlTcpServer()).port))
    capture(source)
    with pytest.raises(NoSamples, match="24 to 1766 MHz"):
        source.capture(0, 2e9, 1000, None)
    assert len(capture(source)) == 1000


def test_a_server_that_keeps_another_rate_is_not_believed(keep):
    server = RtlTcpServer()
    server.speed = 2.0
    source = keep(client(keep(server).port))
    assert complaint(source, "faster than sample_rate_hz")
    with pytest.raises(NoSamples):
        source.capture(0, CENTER_HZ, 1000, now() + 1)


def test_a_rate_that_the_tuner_lacks_is_refused():
    with pytest.raises(InputError, match="cannot sample at 500,000"):
        RtlTcpSettings(sample_rate_hz=500e3, gain_db=20)
