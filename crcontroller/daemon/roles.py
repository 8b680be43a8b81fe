"""Runs one role in this process. As a program, it is what the supervisor starts."""

import ctypes
import os
import signal
import sys
import threading
import time

import msgspec

from crcontroller.daemon.board import Board, read_all
from crcontroller.daemon.duty import Duty, Findings, Orders, StopRequest
from crcontroller.daemon.messages import Role
from crcontroller.messaging import exiting_on_errors, log_in_background

_PR_SET_PDEATHSIG = 1
_ORPHAN_S = 2.0


def perform(duty: Duty, memory: int) -> Findings:
    """Each role imports only what it needs: sensing and feedback do without Numba."""
    with log_in_background(f"%(asctime)s {duty.role}: "):
        if duty.role == "scheduler":
            from crcontroller.daemon.scheduler import serve

            return serve(duty, memory)
        from crcontroller.daemon.worker import Feedback, Sensing

        (Sensing if duty.role == "sensing" else Feedback)(duty).serve()
        return Findings()


def _follow_supervisor(stop: StopRequest) -> None:
    """Standard input is a pipe from the supervisor, which ends when the supervisor does."""

    def watch() -> None:
        os.read(0, 1)
        stop.make()
        time.sleep(_ORPHAN_S)
        os._exit(1)

    if sys.platform == "linux":  # a stopped role must be woken to see that end
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGCONT)
    threading.Thread(target=watch, name="orphan watch", daemon=True).start()


def _main() -> None:
    stop = StopRequest()
    _follow_supervisor(stop)
    role: Role = msgspec.convert(sys.argv[1], Role)
    orders, board, memory, findings = map(int, sys.argv[2:])
    with exiting_on_errors():
        duty = Duty(role, msgspec.json.decode(read_all(orders), type=Orders), Board.on(board), stop)
        found = perform(duty, memory)
    if role == "scheduler":
        os.ftruncate(findings, os.pwrite(findings, msgspec.json.encode(found), 0))


if __name__ == "__main__":
    _main()
