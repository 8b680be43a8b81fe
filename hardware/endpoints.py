"""What a ZeroMQ endpoint exposes, and how to listen on one."""

import ipaddress
import re
from pathlib import Path
from typing import TYPE_CHECKING

from hardware.errors import InputError, Key, RunError

if TYPE_CHECKING:
    import zmq

_TCP = re.compile(r"tcp://(?P<host>[^;]+):(?P<port>\d{1,5})")
_LONGEST_SOCKET_PATH = 103  # sun_path holds 104 bytes on macOS and 108 on Linux


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return host == "localhost"


def reaches_network(endpoint: str, key: Key = ()) -> bool:
    """Whether other machines could reach `endpoint`. Raises InputError if it is malformed."""
    path = endpoint.removeprefix("ipc://")
    if path != endpoint and path and not path.startswith("@"):  # @: no file, so no permissions
        if len(path.encode()) > _LONGEST_SOCKET_PATH:
            raise InputError(f"the socket path {path} is too long; choose a shorter one", key)
        return False
    tcp = _TCP.fullmatch(endpoint)
    if not tcp or not 0 < int(tcp["port"]) < 65536:
        raise InputError(f"{endpoint!r} is no endpoint; write tcp://HOST:PORT or ipc://PATH", key)
    return not is_loopback(tcp["host"])


def listen(socket: "zmq.Socket[bytes]", endpoint: str) -> None:
    """Bind `socket`. A local socket file is open to its owner alone."""
    import zmq

    path = Path(endpoint.removeprefix("ipc://")) if endpoint.startswith("ipc://") else None
    if path and path.exists() and not path.is_socket():  # ZeroMQ would delete it
        raise InputError(f"cannot listen on {endpoint}: that is a file; choose another path")
    socket.ipv6 = "[" in endpoint
    try:
        socket.bind(endpoint.replace("//localhost:", "//127.0.0.1:"))
    except zmq.ZMQError as error:
        raise RunError(f"cannot listen on {endpoint}: {error}") from error
    if path:
        path.chmod(0o600)
