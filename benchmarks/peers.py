"""Times the peers. It runs in their own environment: a JSON request in, a JSON answer out."""

import contextlib
import json
import sys
import time

import numpy as np


def grid_indices(p01, p11, false_alarm, discount, states):
    """markovianbandit on a belief grid. A belief between two points is split between them."""
    import markovianbandit

    grid = np.linspace(0, 1, states)

    def moving_to(posterior):
        place = (posterior * p11 + (1 - posterior) * p01) * (states - 1)
        return np.maximum(1 - np.abs(place[:, None] - np.arange(states)), 0)

    ack = (1 - false_alarm) * grid
    active = ack[:, None] * moving_to(np.ones(states))
    active += (1 - ack[:, None]) * moving_to(false_alarm * grid / (1 - ack))
    times = []
    for _ in range(3):  # the first compiles
        bandit = markovianbandit.restless_bandit_from_P0P1_R0R1(
            moving_to(grid), active, 0 * grid, ack
        )
        start = time.perf_counter()
        indices = bandit.whittle_indices(discount=discount)
        times.append(time.perf_counter() - start)
    return {"seconds": min(times), "indices": indices.tolist()}


def thompson(rows, select):
    from SMPyBandits.Policies import Thompson

    policy, times = Thompson(len(rows[0])), []
    policy.startGame()
    for row in rows:
        start = time.perf_counter()
        for arm in policy.choiceMultiple(select):
            policy.getReward(arm, row[arm])
        times.append(time.perf_counter() - start)
    return times


if __name__ == "__main__":
    for line in sys.stdin:
        name, arguments = json.loads(line)
        with contextlib.redirect_stdout(sys.stderr):  # both print as they load
            answer = {"grid_indices": grid_indices, "thompson": thompson}[name](**arguments)
        print(json.dumps(answer), flush=True)
