"""Any receiver with a SoapySDR driver, through the C interface of SoapySDR 0.8.

ctypes needs only the shared library. The Python binding is not on PyPI, and most virtual
environments cannot see the system's.
"""

import ctypes
import functools
import math
from ctypes import POINTER, byref, c_bool, c_char_p, c_double, c_int, c_size_t, c_void_p
from typing import Any

from hardware.errors import InputError
from hardware.iq.encoding import RAW
from hardware.iq.live import READ_WAIT_S, Chunk, Driver, LiveSettings
from hardware.iq.source import Decibels, NoSamples
from hardware.schema import Whole

LIBRARY_NAMES = ("libSoapySDR.so.0.8", "libSoapySDR.0.8.dylib")
_RX = 1
_TIMEOUT, _CORRUPTION, _OVERFLOW = -1, -3, -4
_END_ABRUPT = 8  # an overflow, told as a flag
_READ_SAMPLES = 65_536
_TUNING_ERROR = 2e-6  # of the frequency; a synthesiser's step is finer


class _Kwargs(ctypes.Structure):
    _fields_ = (("size", c_size_t), ("keys", POINTER(c_char_p)), ("values", POINTER(c_char_p)))


_CHANNEL = (c_void_p, c_int, c_size_t)  # device, direction, channel
_STREAM = (c_void_p, c_void_p)  # device, stream
_SIGNATURES: dict[str, tuple[Any, ...]] = {  # the result, then the arguments
    "lastError": (c_char_p,),
    "make": (c_void_p, POINTER(_Kwargs)),
    "unmake": (c_int, c_void_p),
    "setSampleRate": (c_int, *_CHANNEL, c_double),
    "getSampleRate": (c_double, *_CHANNEL),
    "setFrequency": (c_int, *_CHANNEL, c_double, c_void_p),
    "getFrequency": (c_double, *_CHANNEL),
    "hasGainMode": (c_bool, *_CHANNEL),
    "setGainMode": (c_int, *_CHANNEL, c_bool),
    "setGain": (c_int, *_CHANNEL, c_double),
    "setAntenna": (c_int, *_CHANNEL, c_char_p),
    "setupStream": (c_void_p, c_void_p, c_int, c_char_p, c_void_p, c_size_t, POINTER(_Kwargs)),
    "activateStream": (c_int, *_STREAM, c_int, ctypes.c_longlong, c_size_t),
    "readStream": (c_int, *_STREAM, c_void_p, c_size_t, c_void_p, c_void_p, ctypes.c_long),
    "deactivateStream": (c_int, *_STREAM, c_int, ctypes.c_longlong),
    "closeStream": (c_int, *_STREAM),
}


class SoapySettings(LiveSettings, frozen=True, kw_only=True, tag="soapy"):
    driver: str  # required: without one, every installed driver looks for devices
    gain_db: Decibels
    antenna: str | None = None
    channel: Whole = 0
    device_args: dict[str, str] = {}  # noqa: RUF012 (msgspec copies an empty default)
    stream_args: dict[str, str] = {}  # noqa: RUF012

    def __post_init__(self) -> None:
        if not self.driver.strip() or "=" in self.driver:
            raise InputError("give the driver's name alone, such as rtlsdr", ("driver",))

    def label(self) -> str:
        return f"SoapySDR driver {self.driver}"

    def receiver(self) -> dict[str, str | float]:
        own: dict[str, str | float] = {
            "driver": self.driver,
            "gain_db": self.gain_db,
            "antenna": self.antenna or "",
            "channel": self.channel,
        }
        arguments = {f"device_args.{key}": value for key, value in self.device_args.items()}
        return super().receiver() | own | arguments

    def check_ready(self) -> None:
        _library(LIBRARY_NAMES)

    def connect(self) -> Driver:
        return _Device(self)


@functools.cache
def _library(names: tuple[str, ...]) -> dict[str, Any]:
    """The functions by their short names. The version in a file's name fixes their signatures."""
    for name in names:
        try:
            library = ctypes.CDLL(name)
        except OSError:
            continue
        functions = {short: getattr(library, f"SoapySDRDevice_{short}") for short in _SIGNATURES}
        for short, function in functions.items():
            function.restype, *function_arguments = _SIGNATURES[short]
            function.argtypes = function_arguments
        return functions
    raise InputError(
        "the SoapySDR 0.8 library is not installed; on Debian or Ubuntu, install libsoapysdr0.8 "
        "and the receiver's module, such as soapysdr0.8-module-rtlsdr",
        ("type",),
    )


def _kwargs(entries: dict[str, str]) -> _Kwargs:
    strings = c_char_p * len(entries)
    keys, values = (strings(*map(str.encode, texts)) for texts in (entries, entries.values()))
    return _Kwargs(len(entries), keys, values)


class _Device:
    encoding = RAW["cf32"]

    def __init__(self, settings: SoapySettings) -> None:
        self._api = _library(LIBRARY_NAMES)
        self._settings = settings
        self._buffer = ctypes.create_string_buffer(_READ_SAMPLES * self.encoding.sample_bytes)
        self._buffers = (c_void_p * 1)(ctypes.addressof(self._buffer))
        self._stream = None
        self._device = self._api["make"](
            _kwargs(settings.device_args | {"driver": settings.driver})
        )
        if not self._device:
            raise NoSamples(
                f"no device ({self._last_error()}); check that it is plugged in and free, and "
                f"that its module is installed (on Debian, soapysdr0.8-module-{settings.driver})"
            )
        self._channel = (self._device, _RX, settings.channel)
        try:
            self._configure()
        except BaseException:
            self.close()
            raise

    def tune(self, center_hz: float) -> None:
        self._call("setFrequency", *self._channel, center_hz, None)
        self._confirm("getFrequency", center_hz, _TUNING_ERROR, "choose channels in its range")
        if self._stream is None:
            self._start()

    def read(self) -> Chunk | None:
        flags, time_ns = c_int(), ctypes.c_longlong()
        count = self._api["readStream"](
            *(self._device, self._stream, self._buffers, _READ_SAMPLES),
            *(byref(flags), byref(time_ns), round(READ_WAIT_S * 1e6)),
        )
        if count in (_OVERFLOW, _CORRUPTION) or (count >= 0 and flags.value & _END_ABRUPT):
            return Chunk(b"", lost=None)
        if count in (0, _TIMEOUT):
            return None
        if count < 0:
            raise NoSamples(f"reading failed with code {count} ({self._last_error()})")
        return Chunk(ctypes.string_at(self._buffer, count * self.encoding.sample_bytes))

    def close(self) -> None:
        if self._stream:
            self._api["deactivateStream"](self._device, self._stream, 0, 0)
            self._api["closeStream"](self._device, self._stream)
        self._api["unmake"](self._device)

    def _configure(self) -> None:
        settings = self._settings
        self._call("setSampleRate", *self._channel, settings.sample_rate_hz)
        self._confirm("getSampleRate", settings.sample_rate_hz, 1e-4, "set sample_rate_hz to that")
        if settings.antenna:
            self._call("setAntenna", *self._channel, settings.antenna.encode())
        if self._api["hasGainMode"](*self._channel):
            self._call("setGainMode", *self._channel, False)
        self._call("setGain", *self._channel, settings.gain_db)

    def _start(self) -> None:
        channel, arguments = c_size_t(self._settings.channel), _kwargs(self._settings.stream_args)
        self._stream = self._api["setupStream"](
            self._device, _RX, b"CF32", byref(channel), 1, arguments
        )
        if not self._stream:
            raise NoSamples(f"setupStream failed ({self._last_error()})")
        self._call("activateStream", self._device, self._stream, 0, 0, 0)

    def _call(self, name: str, *arguments: object) -> None:
        if self._api[name](*arguments) != 0:
            raise NoSamples(f"{name} failed ({self._last_error()})")

    def _confirm(self, getter: str, asked_hz: float, tolerance: float, mend: str) -> None:
        """Drivers round or clamp a setting without a word."""
        actual_hz = self._api[getter](*self._channel)
        if not math.isclose(actual_hz, asked_hz, rel_tol=tolerance):
            raise NoSamples(f"asked for {asked_hz:,.0f} Hz, it took {actual_hz:,.0f}; {mend}")

    def _last_error(self) -> str:
        return str(self._api["lastError"]().decode(errors="replace")) or "no reason given"
