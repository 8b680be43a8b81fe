"""The project as pip installs it. Dependencies come from this environment, not the network."""

import json
import os
import shutil
import subprocess
import sys

import pytest

from tests.support import ROOT

PIP = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]
OFFLINE = ["--no-deps", "--no-index", "--no-build-isolation"]


def files(folder):
    return {path for path in folder.rglob("*") if "__pycache__" not in path.parts}


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_demo_works_outside_the_checkout_and_writes_nothing_there(tmp_path, source, missing):
    if source == "wheel":
        subprocess.run([*PIP, "wheel", *OFFLINE, "-w", tmp_path, ROOT], check=True)
        (package,) = tmp_path.glob("*.whl")
    else:
        if not shutil.which("git") or not (ROOT / ".git").exists():
            missing("this is no git checkout")
        package = f"git+{ROOT.as_uri()}"
    site = tmp_path / "site"
    subprocess.run([*PIP, "install", *OFFLINE, "--target", site, package], check=True)
    installed, environment = files(site), {**os.environ, "PYTHONPATH": str(site)}

    def run(*command):
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True)

    where = "from crcontroller.config.shipped import shipped; print(shipped('system1.yaml'))"
    assert run(sys.executable, "-c", where) == f"{site}/crcontroller/configs/system1.yaml\n"
    assert (site / "crcontroller/analysis/report/style.css").exists()
    result = json.loads(run(site / "bin/crcontroller", "demo", "--json"))
    assert result["run"]["slots"] == 2000
    earned = {name: s["reward_per_slot"] for name, s in result["simulate"]["policies"].items()}
    assert max(earned, key=earned.get) == "whittle"
    assert files(site) == installed
    assert not list(site.rglob("*.nbi"))
