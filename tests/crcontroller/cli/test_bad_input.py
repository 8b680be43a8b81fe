import pytest

from tests.support import refusal

GOOD = "channels:\n  - {name: a, p01: 0.2, p11: 0.8}\n"


@pytest.mark.parametrize(
    ("command", "text", "expected"),
    [
        ("check", GOOD.replace("0.8", "1.2"), ["line 2", "p11", "at most 1"]),
        ("run", "select: 2\n" + GOOD, ["line 1", "select", "use 1 to 1"]),
        ("simulate", "discuont: 0.9\n" + GOOD, ["line 1", "did you mean 'discount'"]),
        ("run", "channels: [a, b]\n", ["line 1", "no p01 and p11"]),
        ("run", "link: {backend: zmq}\nslot_ms: 5\n" + GOOD, ["line 1", "no evidence"]),
        ("status", None, ["c.yaml", "check the path"]),
    ],
)
def test_a_bad_configuration_gets_one_message_with_place_and_mend(
    tmp_path, command, text, expected
):
    if text:
        (tmp_path / "c.yaml").write_text(text)
    (message,) = refusal(command, tmp_path / "c.yaml").splitlines()
    assert all(part in message for part in expected), message


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ("index --p01 nan --p11 0.5", "--p01"),
        ("index --p01 0.1 --p11 0.5 --discount 1", "below 1"),
        ("simulate c.yaml --policy whittle,myopc", "did you mean 'myopic'"),
        ("simulate c.yaml --slots 0", "--slots"),
        ("run c.yaml --role sensor", "did you mean 'sensing'"),
        ("optimal c.yaml --horizon 99", "largest feasible horizon is 25"),
        ("replay t.csv --select 3", "--select"),
        ("replay ragged.csv", "line 3"),
        ("simulate c.yaml --report c.yaml", "also an input"),
        ("replay t.csv --report t.csv", "also an input"),
        ("simulate c.yaml --log t.csv", "not a slot log"),
        ("simulate c.yaml --report old.html --log missing/slots.jsonl", "no folder"),
        ("fit ragged.csv -o c.yaml", "line 3"),
        ("paper --out t.csv", "name a folder"),
    ],
)
def test_a_refused_command_damages_no_file(tmp_path, arguments, expected):
    table = "a,b\nidle,busy\n"
    files = {
        "c.yaml": GOOD,
        "t.csv": table + "busy,idle\n",
        "ragged.csv": table + "idle\n" + "idle,idle\n",
        "old.html": "old",
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    assert expected in refusal(*arguments.split(), cwd=tmp_path)
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == files
