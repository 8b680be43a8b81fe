import ctypes
import shutil
import subprocess
from pathlib import Path

import pytest

from hardware.iq.soapy import SoapySettings
from tests.hardware.radios import LIVE, SYSTEM_PYTHON, need_gnuradio, running

HERE = Path(__file__).parent


@pytest.fixture(scope="session")
def soapy_driver(missing, tmp_path_factory):
    if not shutil.which("g++"):
        missing("there is no C++ compiler (Debian: g++)")
    module = tmp_path_factory.mktemp("soapy") / "libtesttone.so"
    source = HERE / "soapy_driver.cpp"
    command = ["g++", "-std=c++17", "-shared", "-fPIC", source, "-lSoapySDR", "-o", module]
    built = subprocess.run(command, capture_output=True, text=True)
    if "SoapySDR/Device.hpp: No such file" in built.stderr:
        missing("SoapySDR's headers are not installed (Debian: libsoapysdr-dev)")
    assert built.returncode == 0, built.stderr
    ctypes.CDLL(str(module))  # it registers itself with the real library


@pytest.fixture
def soapy(soapy_driver, tmp_path):
    def settings(device_args=(), **changes):
        arguments = {"faults": str(tmp_path), **dict(device_args)}
        return SoapySettings(driver="testtone", gain_db=20, device_args=arguments, **LIVE | changes)

    return settings


@pytest.fixture
def flowgraph(missing, endpoint):
    """The real GNU Radio. Its sinks and its command port are at `endpoint` plus a suffix."""
    need_gnuradio(missing)
    with running([SYSTEM_PYTHON, HERE / "flowgraph.py", endpoint]) as process:
        assert any(line.strip() == "started" for line in process.stdout)
        yield endpoint
