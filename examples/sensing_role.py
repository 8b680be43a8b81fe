"""A sensing role that follows docs/protocol.md, with nothing but pyzmq and json.

Put `bus: {control: "tcp://127.0.0.1:5555"}` in the configuration, and run:

    crcontroller run radio.yaml --role scheduler --role feedback
    python sensing_role.py tcp://127.0.0.1:5555
"""

import contextlib
import json
import os
import sys
import time

import zmq

HELLO_EVERY_S = 0.1


def is_idle(channel: int, slot: int, channels: int) -> bool | None:
    """Put your detector here; None is "unknown". This one makes up an owner who hops."""
    return channel != slot // 50 % channels


def main(endpoint: str) -> None:
    socket = zmq.Context.instance().socket(zmq.DEALER)
    socket.immediate, socket.linger = True, 0
    socket.connect(endpoint)
    run, channels, last_slot, hello_due_s = None, 0, -1, 0.0

    def send(kind: str, **fields: object) -> None:
        message = {"type": kind, "version": 1, "run": run, **fields}
        with contextlib.suppress(zmq.Again):  # the scheduler is away
            socket.send(json.dumps(message).encode(), zmq.DONTWAIT)

    while True:
        if time.monotonic() >= hello_due_s:
            hello_due_s = time.monotonic() + HELLO_EVERY_S
            send("hello", role="sensing", clock_s=time.monotonic(), pid=os.getpid())
        if not socket.poll(20):
            continue
        message = json.loads(socket.recv())
        if message["version"] != 1:
            continue
        if message["type"] == "welcome" and message["run"] != run:
            run, channels, last_slot, hello_due_s = message["run"], len(message["channels"]), -1, 0
        elif message["type"] == "done" and message["run"] == run:
            return
        elif message["type"] == "sense" and message["run"] == run and message["slot"] > last_slot:
            last_slot, expires_s = message["slot"], message["expires_s"]
            if expires_s is None or time.monotonic() < expires_s:
                idle = [is_idle(channel, last_slot, channels) for channel in message["channels"]]
                send("detections", slot=last_slot, idle=idle)


if __name__ == "__main__":
    main(sys.argv[1])
