"""The manual stays true: its commands run, its links lead somewhere, and it names every setting."""

import re
import shlex
import shutil

import pytest
import typer
from msgspec import inspect

from crcontroller.analysis.review import review
from crcontroller.cli.main import build_app
from crcontroller.config.load import load_config
from crcontroller.config.schema import Config
from tests.support import ROOT, cli

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
MANUAL = "\n".join(page.read_text() for page in PAGES)


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.S | re.M)


def test_the_readmes_commands_run(tmp_path):
    shutil.copytree(
        ROOT / "configs", tmp_path / "configs", ignore=shutil.ignore_patterns("daemon-*")
    )
    lines = "".join(blocks(ROOT / "README.md", "sh")).splitlines()
    commands = [
        shlex.split(line, comments=True)[1:] for line in lines if line.startswith("crcontroller")
    ]
    assert commands
    for command in commands:
        done = cli(*command, cwd=tmp_path)
        assert done.returncode == 0, done.stderr


def test_the_library_pages_examples_run(capsys):
    names = {}
    for block in blocks(ROOT / "docs/library.md", "python"):
        exec(block, names)
    assert capsys.readouterr().out == "[0.18  0.403 0.72 ]\n"
    assert names["scheduler"].beliefs[0] == 0.95


@pytest.mark.parametrize("path", sorted(ROOT.glob("configs/*.yaml")), ids=lambda path: path.name)
def test_every_shipped_configuration_passes_check(path):
    warnings = review(load_config(path)).warnings
    assert all("calibrate" in warning or "install" in warning for warning in warnings), warnings


def test_every_setting_is_in_the_manual():
    def keys(kind):
        for field in getattr(kind, "fields", ()):
            yield field.encode_name
            yield from keys(field.type)
        inner = [getattr(kind, name) for name in ("type", "item_type") if hasattr(kind, name)]
        for member in [*getattr(kind, "types", ()), *inner]:
            yield from keys(member)

    settings = set(keys(inspect.type_info(Config)))
    assert len(settings) > 50
    assert {key for key in settings if not re.search(rf"[`.]{key}[`:.]", MANUAL)} == set()


def test_the_manual_has_every_option_and_no_other():
    commands = typer.main.get_command(build_app()).commands
    options = {
        name: {o for p in command.params for o in p.opts if o[:2] == "--"}
        for name, command in commands.items()
    }
    assert {option for each in options.values() for option in each if option not in MANUAL} == set()
    for name, rest in re.findall(rf"crcontroller ({'|'.join(commands)}) ([^`\n#|]*)", MANUAL):
        assert set(re.findall(r"--[a-z0-9-]+", rest)) <= options[name] | {"--help"}, rest


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
