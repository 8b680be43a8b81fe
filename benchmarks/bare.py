"""What the daemon is measured against: four bare pyzmq hops, and a bare timer loop."""

import math
import multiprocessing
import tempfile
import time

import zmq

_PAYLOAD = b"x" * 100


def _echo(endpoint: str, name: bytes, count: int) -> None:
    with zmq.Context() as context, context.socket(zmq.DEALER) as socket:
        socket.identity = name
        socket.connect(endpoint)
        socket.send(b"hello")
        for _ in range(count):
            socket.send(socket.recv())


def four_hops_s(count: int) -> float:
    """A ROUTER asks two DEALERs in other processes in turn, over ipc. Nothing is decoded."""
    names = (b"sensing", b"feedback")
    with (
        tempfile.TemporaryDirectory() as folder,
        zmq.Context() as context,
        context.socket(zmq.ROUTER) as socket,
    ):
        socket.bind(endpoint := f"ipc://{folder}/bus")
        spawn = multiprocessing.get_context("spawn").Process
        echoes = [spawn(target=_echo, args=(endpoint, name, count)) for name in names]
        for echo in echoes:
            echo.start()
            socket.recv_multipart()
        start = time.perf_counter()
        for _ in range(count):
            for name in names:
                socket.send_multipart([name, _PAYLOAD])
                socket.recv_multipart()
        elapsed = time.perf_counter() - start
        for echo in echoes:
            echo.join()
    return elapsed / count


def timer_misses(slot_s: float, slots: int) -> int:
    """The slots that a loop with nothing to do wakes too late for, by the scheduler's own rule."""
    first, slot, missed = time.monotonic(), 0, 0
    while slot < slots:
        time.sleep(max(first + slot * slot_s - time.monotonic(), 0))
        due = min(max(math.ceil((time.monotonic() - first) / slot_s - 0.5), slot), slots)
        missed += due - slot
        slot = due + 1
    return missed
