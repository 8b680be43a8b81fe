"""The scheduler inside a loop of your own. Replace `Radio` with the real one."""

import random

from crcontroller import Channel, Scheduler

SLOTS = 20_000
FALSE_ALARM = 0.1


class Radio:
    """Four channels whose owners stay, and stay away, for about fifty slots."""

    def __init__(self) -> None:
        self._random = random.Random(1)
        self.idle = [True, False, True, False]

    def next_slot(self) -> None:
        self.idle = [idle != (self._random.random() < 0.02) for idle in self.idle]

    def sense(self, channel: int) -> bool:
        return self.idle[channel] and self._random.random() >= FALSE_ALARM

    def send(self, channel: int) -> bool:
        """Whether the packet was acknowledged."""
        return self.idle[channel]


def main() -> None:
    radio = Radio()
    # These channels have no p01 and p11, so they are learned.
    channels = [Channel(name) for name in ("868.1", "868.3", "868.5", "869.5")]
    scheduler = Scheduler(channels, select=1, false_alarm=FALSE_ALARM)
    acks = acks_staying_put = 0
    for _ in range(SLOTS):
        chosen = scheduler.choose()
        granted = scheduler.grant([radio.sense(channel) for channel in chosen])
        acked = [channel in granted and radio.send(channel) for channel in chosen]
        scheduler.update(acked)

        acks += sum(acked)
        acks_staying_put += radio.sense(0)
        radio.next_slot()
    print(f"ACKs per slot with the scheduler: {acks / SLOTS:.3f}")
    print(f"ACKs per slot on the first channel: {acks_staying_put / SLOTS:.3f}")


if __name__ == "__main__":
    main()
