import json

import numpy as np
import pytest

from crcontroller.daemon.carry_over import capture, restore
from crcontroller.daemon.saver import Saver
from crcontroller.daemon.state_file import Moment, load_state, write_state
from crcontroller.policies.decider import Decider
from crcontroller.policies.learning import learned
from crcontroller.policies.start import initial_state
from hardware.errors import InputError
from tests.support import cli_json, configure, refusal, write_config

DUTY = {"duty_cycle": [{"share": 0.1, "window_s": 1}]}


def moment(seconds, boot="boot"):
    return Moment(1e9 + seconds, boot, 50 + seconds)


def play(state, slots, hit=True):
    """The slots in which something was granted."""
    decider, granting = Decider(state), []
    for slot in range(slots):
        granted = decider.grant([hit] * len(decider.choose()))
        decider.settle([True] * len(granted))
        granting += [slot] * len(granted)
    return granting


@pytest.fixture
def restart(tmp_path):
    def restart(old, state, new, start, unrecorded=0):
        write_state(tmp_path / "s.json", capture(old, state, moment(0), unrecorded))
        fresh = initial_state(new)
        restore(new, fresh, load_state(tmp_path / "s.json"), start)
        return fresh

    return restart


@pytest.mark.parametrize(
    "start",
    [moment(0.055), Moment(0.0, "boot", 50.055), Moment(1e9 + 0.055, "next boot", 3.0)],
    ids=["plain", "the date was set", "after a reboot"],
)
def test_beliefs_age_by_the_time_away(restart, start):
    config = configure([(0.1, 0.9)], slot_ms=10)
    play(state := initial_state(config), 1)
    assert restart(config, state, config, start).channels["belief"][0] == pytest.approx(
        0.5 + 0.4 * 0.8**5
    )


def test_channels_are_matched_by_name(restart):
    old = configure([{"name": "a"}, {"name": "b"}], limits={"blocked": ["a"]})
    play(state := initial_state(old), 200)
    new = configure([{"name": "b"}, {"name": "c"}, {"name": "a"}])
    restored = restart(old, state, new, moment(9))
    b, c, _ = learned(restored, new.names)
    assert (b.observations, c.observations) == (200, 0)
    assert b.p11 == pytest.approx(learned(state, old.names)[1].p11)
    assert b.p11 > 0.98
    assert restored.channels["barred_until"].max() <= 0


@pytest.mark.parametrize(("slot_ms", "first_grant"), [(10, 70), (5, 141), (20, 37)])
def test_a_duty_cycle_holds_across_a_restart(restart, slot_ms, first_grant):
    """The time on the air is used up 0.1 s before the stop, and the stop lasts 0.1 s."""
    old, new = (configure([(1.0, 1.0)], slot_ms=ms, limits=DUTY) for ms in (10, slot_ms))
    state = initial_state(old)
    assert play(state, 20) == list(range(10))
    found = play(restart(old, state, new, moment(0.1001)), 200)[0]
    assert first_grant <= found <= first_grant + 4


def test_an_edited_group_inherits_what_its_members_used(restart):
    old = configure([(1.0, 1.0)] * 2, select=2, slot_ms=10, limits=DUTY)
    play(state := initial_state(old), 3)
    group = {"duty_cycle": [{"share": 0.1, "window_s": 1, "channels": ["ch0", "ch1"]}]}
    new = configure([(1.0, 1.0)] * 2, select=2, slot_ms=10, limits=group)
    assert len(play(restart(old, state, new, moment(0)), 50)) == 10 - 6


def test_a_hold_off_holds_across_a_restart(restart):
    config = configure([(0.5, 0.5)], slot_ms=10, limits={"hold_off_s": 1})
    play(state := initial_state(config), 11, hit=False)
    assert play(restart(config, state, config, moment(0.3001)), 100)[0] == 60


@pytest.mark.parametrize("limits", [DUTY, {"hold_off_s": 1}])
def test_after_a_crash_the_slots_not_recorded_count_as_used(restart, limits):
    config = configure([(1.0, 1.0)], slot_ms=10, limits=limits)
    state = initial_state(config)
    assert 98 <= play(restart(config, state, config, moment(0.2), unrecorded=50), 200)[0] <= 101
    assert play(restart(config, state, config, moment(1.52), unrecorded=50), 200)[0] == 0


def test_limited_channels_close_when_the_state_cannot_be_saved(tmp_path):
    limits = {"duty_cycle": [{"share": 1.0, "window_slots": 10, "channels": ["ch0"]}]}
    config = configure([(1.0, 1.0)] * 2, select=2, slot_ms=100, limits=limits)
    (folder := tmp_path / "disk").mkdir()
    saver = Saver(folder / "s.json", config, state := initial_state(config))
    saver.tend(0, 0.0)
    saver.wait(30)
    announced = load_state(folder / "s.json").unrecorded_slots
    folder.rename(tmp_path / "gone")
    assert len(play(state, announced)) == 2 * announced
    saver.tend(announced, 0.0)
    saver.wait(30)
    assert "cannot write" in saver.problem
    assert Decider(state).choose() == [1]


def test_two_runs_share_one_budget_and_what_was_learned(tmp_path):
    limits = {"duty_cycle": [{"share": 0.01, "window_slots": 15_000}]}
    config = write_config(
        tmp_path / "c.yaml", [(1.0, 1.0)], learn=True, limits=limits, state_file="s.json"
    )
    first, second = (cli_json("run", config, "--slots", 100) for _ in range(2))
    assert (first["grants"], second["grants"]) == (100, 50)
    assert second["learned"][0]["observations"] == 150


def test_a_damaged_or_newer_file_is_refused_and_left_alone(tmp_path):
    path, config = tmp_path / "s.json", configure([{}], slot_ms=10, limits=DUTY)
    write_state(path, capture(config, initial_state(config), moment(0), 0))
    whole = path.read_bytes()
    nan = json.loads(whole)
    nan["channels"][0]["posterior"] = "////" * 2730 + "//8="
    for damaged in (b"", whole[:200], b"\0" * 50, b"[]", b'{"a": 1}', json.dumps(nan).encode()):
        path.write_bytes(damaged)
        with pytest.raises(InputError, match=r"s\.json.*left as it is"):
            load_state(path)
    newer = whole.replace(b'"version":1', b'"version":2')
    path.write_bytes(newer)
    message = refusal("run", write_config(tmp_path / "c.yaml", [(0.5, 0.5)], state_file="s.json"))
    assert "version 2" in message
    assert path.read_bytes() == newer


def test_a_restored_posterior_goes_on_as_the_original_does(restart):
    config = configure([{}])
    play(state := initial_state(config), 30)
    restored = restart(config, state, config, moment(0))
    for each in (state, restored):
        play(each, 30, hit=False)
    assert np.allclose(restored.posteriors, state.posteriors, rtol=1e-4, atol=1e-12)
