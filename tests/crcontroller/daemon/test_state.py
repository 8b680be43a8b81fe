import json

import numpy as np
import pytest

from crcontroller.daemon.carry_over import capture, restore
from crcontroller.daemon.past import Past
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


def nothing(config):
    return Past(config, None, moment(0))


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
    """Each state remembers what it was restored from, as a scheduler does."""
    pasts = {}

    def restart(old, state, new, start, unrecorded=0):
        past = pasts.get(id(state), (nothing(old),))[0]
        write_state(tmp_path / "s.json", capture(old, state, past, moment(0), unrecorded))
        past, fresh = Past(new, load_state(tmp_path / "s.json"), start), initial_state(new)
        restore(new, fresh, past)
        pasts[id(fresh)] = past, fresh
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


def test_after_a_power_cut_a_date_that_is_behind_frees_nothing(restart):
    config = configure([(1.0, 1.0)], slot_ms=10, limits=DUTY)
    behind = Moment(1e9 - 600, "next boot", 3.0)
    assert play(restart(config, initial_state(config), config, behind, unrecorded=50), 200)[0] >= 98


def duty(*limits):
    keys = ("share", "window_slots", "channels")
    return {"duty_cycle": [dict(zip(keys, limit, strict=False)) for limit in limits]}


@pytest.mark.parametrize(
    "between",
    [
        {"limits": duty((0.5, 10), (0.01, 10_000, ["ch1"]))},
        {"channels": [(1.0, 1.0)], "limits": duty((0.01, 10_000, ["ch0"]))},
        {"limits": {"blocked": ["ch0", "ch1"]}},
    ],
    ids=["the group shrinks", "a channel is removed", "the limits are removed"],
)
def test_no_edit_and_its_undoing_frees_a_budget(restart, between):
    channels = [(1.0, 1.0)] * 2
    usual = configure(channels, limits=duty((0.5, 10), (0.01, 10_000, ["ch0", "ch1"])))
    edited, state = configure(**{"channels": channels, **between}), initial_state(usual)
    assert len(play(state, 1000)) == 100
    state = restart(usual, state, edited, moment(0))
    assert all(np.all(budget["spent"] >= 100) for budget in state.budgets if budget["window"] > 10)
    assert play(restart(edited, state, usual, moment(0)), 8000) == []


@pytest.mark.parametrize(
    "between",
    [{"channels": [{"name": "other"}]}, {"policy": "random"}, {"limits": {"blocked": ["ch0"]}}],
    ids=["removed", "a policy that does not learn", "blocked"],
)
def test_a_run_that_has_no_use_for_what_is_known_hands_it_on(restart, between):
    usual = configure([{}], limits={"hold_off_slots": 1000})
    edited, state = configure(**{"channels": [{}], **between}), initial_state(usual)
    play(state, 300)
    play(state, 1, hit=False)
    meanwhile = restart(usual, state, edited, moment(0))
    Decider(meanwhile).skip(100)
    restored = restart(edited, meanwhile, usual, moment(0))
    assert learned(restored, ["ch0"])[0].p11 == pytest.approx(learned(state, ["ch0"])[0].p11)
    assert play(restored, 1000)[0] == 900


def test_grants_age_through_runs_that_are_shorter_than_a_bucket(restart):
    config = configure([(1.0, 1.0)], limits=duty((0.0001, 10_000)))
    state, granting = initial_state(config), []
    for run in range(210):
        granting += [50 * run + slot for slot in play(state, 50)]
        state = restart(config, state, config, moment(0))
    assert len(granting) == 2
    assert 10_000 <= granting[1] <= 10_000 + 2 * 79


def test_a_restart_waits_for_the_end_of_the_last_slot(tmp_path):
    config = write_config(tmp_path / "c.yaml", [(1.0, 1.0)], slot_ms=5000, state_file="s.json")
    ends_s = []
    for _ in range(2):
        cli_json("run", config, "--slots", 1)
        ends_s.append(load_state(tmp_path / "s.json").saved.boot_clock_s)
    assert ends_s[1] - ends_s[0] >= 5 - 1e-6


def test_limited_channels_close_when_the_state_cannot_be_saved(tmp_path):
    limits = {"duty_cycle": [{"share": 1.0, "window_slots": 10, "channels": ["ch0"]}]}
    config = configure([(1.0, 1.0)] * 2, select=2, slot_ms=100, limits=limits)
    (folder := tmp_path / "disk").mkdir()
    saver = Saver(folder / "s.json", config, state := initial_state(config), nothing(config))
    saver.tend(0, 0.0)
    saver.wait(30)
    saver.open_what_is_saved()
    announced = load_state(folder / "s.json").unrecorded_slots
    folder.rename(tmp_path / "gone")
    assert len(play(state, announced)) == 2 * announced
    saver.tend(announced, 0.0)
    saver.wait(30)
    saver.open_what_is_saved()
    assert "cannot write" in saver.problem
    assert Decider(state).choose() == [1]


def test_two_runs_share_one_budget_and_what_was_learned(tmp_path):
    limits = {"duty_cycle": [{"share": 0.01, "window_slots": 10_000}]}
    config = write_config(
        tmp_path / "c.yaml", [(1.0, 1.0)], learn=True, limits=limits, state_file="s.json"
    )
    runs = [cli_json("run", config, "--slots", 70) for _ in range(3)]
    assert [run["grants"] for run in runs] == [70, 30, 0]
    assert runs[2]["learned"][0]["observations"] == 100
    assert runs[2]["why_no_grants"] == "the channels are at their duty-cycle limit"


def test_a_damaged_or_newer_file_is_refused_and_left_alone(tmp_path):
    path, config = tmp_path / "s.json", configure([{}], slot_ms=10, limits=DUTY)
    write_state(path, capture(config, initial_state(config), nothing(config), moment(0), 0))
    whole = path.read_bytes()
    nan = json.loads(whole)
    nan["channels"][0]["posterior"] = "////" * 2730 + "//8="
    edits = [(b"duty_cycle", b"duty_cycld"), (b'"slot_ms":10.0', b'"slot_ms":1e308')]
    for damaged in (
        *(whole.replace(*edit) for edit in edits),
        b"",
        whole[:200],
        b"\0" * 50,
        b"[]",
        b'{"a": 1}',
        json.dumps(nan).encode(),
    ):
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
