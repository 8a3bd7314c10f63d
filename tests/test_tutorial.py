"""The tutorial's commands, typed into a shell in their order, print what it shows."""

import os
import re
import subprocess
import sys
from pathlib import Path

from tests.support import ROOT


def steps():
    text = (ROOT / "docs/tutorial.md").read_text(encoding="utf-8")
    for block in re.findall(r"(?s)```console\n(.*?)```", text):
        for step in re.split(r"(?m)^\$ ", block)[1:]:
            command, *shown = step.splitlines()
            yield command, [line for line in shown if line != "…"]


def test_a_newcomer_finishes_it(tmp_path):
    env = {name: value for name, value in os.environ.items() if not name.startswith("ISTMO_")}
    env["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{env['PATH']}"
    assert len(list(steps())) > 20
    for command, shown in steps():
        done = subprocess.run(["sh", "-c", command], cwd=tmp_path, env=env, capture_output=True, encoding="utf-8")
        printed = done.stdout + done.stderr
        assert done.returncode == 0, f"{command}\n{printed}"
        for line in shown:
            assert re.search("(?m)^" + ".*".join(map(re.escape, line.split("…"))) + "$", printed), f"{line}\n{printed}"
