"""An RTL-SDR behind an `rtl_tcp` server: a greeting, then unframed 8-bit samples for ever."""

import socket
import struct
from enum import IntEnum
from typing import Annotated

import msgspec

from hardware.errors import InputError
from hardware.iq.encoding import RAW
from hardware.iq.live import READ_WAIT_S, Chunk, Driver, LiveSettings
from hardware.iq.source import NoSamples

_BLOCK_BYTES = 262_144  # the server sends no less at a time
_GREETING_BYTES = 12
_CONNECT_S = 2.0
# Out of its range a tuner hears something else, and the server does not say so.
_ANY_RANGE_HZ = (0.5e6, 2.2e9)
_RANGES_HZ = {  # by the tuner's number in the greeting
    1: (52e6, 2.2e9),  # E4000
    5: (24e6, 1.766e9),  # R820T
    6: (0.5e6, 1.766e9),  # R828D; some receivers put an upconverter before it
}


class Command(IntEnum):
    FREQUENCY = 1
    SAMPLE_RATE = 2
    MANUAL_GAIN = 3
    GAIN = 4
    CORRECTION = 5
    DIGITAL_AGC = 8


class RtlTcpSettings(LiveSettings, frozen=True, kw_only=True, tag="rtl_tcp"):
    gain_db: Annotated[float, msgspec.Meta(ge=-10, le=60)]
    host: str = "127.0.0.1"
    port: Annotated[int, msgspec.Meta(ge=1, le=65_535)] = 1234
    correction_ppm: Annotated[int, msgspec.Meta(ge=-1000, le=1000)] = 0

    def __post_init__(self) -> None:
        rate_hz = self.sample_rate_hz
        if not (225e3 < rate_hz <= 300e3 or 900e3 < rate_hz <= 3.2e6):
            raise InputError(  # the server would keep its old rate and say nothing
                f"an RTL-SDR cannot sample at {rate_hz:,.0f} Hz; use 225,001 to 300,000 or "
                "900,001 to 3,200,000",
                ("sample_rate_hz",),
            )

    def label(self) -> str:
        return f"rtl_tcp at {self.host}:{self.port}"

    def receiver(self) -> dict[str, str | float]:
        return super().receiver() | {"gain_db": self.gain_db}

    def tuning_range_hz(self) -> tuple[float, float]:
        return _ANY_RANGE_HZ

    def block_s(self) -> float:
        return _BLOCK_BYTES / 2 / self.sample_rate_hz

    def connect(self) -> Driver:
        return _Client(self)


class _Client:
    encoding = RAW["cu8"]

    def __init__(self, settings: RtlTcpSettings) -> None:
        self._socket = socket.create_connection((settings.host, settings.port), _CONNECT_S)
        self._odd_byte = b""
        try:
            self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._range_hz = _RANGES_HZ.get(self._greeted_by(), _ANY_RANGE_HZ)
            self._send(Command.SAMPLE_RATE, round(settings.sample_rate_hz))
            self._send(Command.CORRECTION, settings.correction_ppm)
            self._send(Command.DIGITAL_AGC, 0)
            self._send(Command.MANUAL_GAIN, 1)
            self._send(Command.GAIN, round(settings.gain_db * 10))
            self._socket.settimeout(READ_WAIT_S)
        except BaseException:
            self.close()
            raise

    def tune(self, center_hz: float) -> None:
        low_hz, high_hz = self._range_hz
        if not low_hz <= center_hz <= high_hz:
            raise NoSamples(
                f"its tuner covers {low_hz / 1e6:g} to {high_hz / 1e6:g} MHz, and not "
                f"{center_hz / 1e6:g}; choose channels in its range"
            )
        self._send(Command.FREQUENCY, round(center_hz))

    def read(self) -> Chunk | None:
        try:
            data = self._odd_byte + self._receive(_BLOCK_BYTES)
        except TimeoutError:
            return None
        whole = len(data) & ~1  # TCP can part an I from its Q
        self._odd_byte = data[whole:]
        return Chunk(data[:whole])

    def close(self) -> None:
        self._socket.close()

    def _greeted_by(self) -> int:
        """The number of the server's tuner."""
        greeting = b""
        try:
            while len(greeting) < _GREETING_BYTES:
                greeting += self._receive(_GREETING_BYTES - len(greeting))
        except TimeoutError as error:
            raise NoSamples("no greeting; rtl_tcp serves one client at a time") from error
        if not greeting.startswith(b"RTL0"):
            raise NoSamples("what answers is not rtl_tcp; check the host and port")
        return int.from_bytes(greeting[4:8])

    def _receive(self, most: int) -> bytes:
        if data := self._socket.recv(most):
            return data
        raise NoSamples("the server closed the connection")

    def _send(self, command: Command, value: int) -> None:
        self._socket.sendall(struct.pack(">BI", command, value % 2**32))
