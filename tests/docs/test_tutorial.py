"""Runs the tutorial's commands in a shell, and looks for the output that it shows."""

import os
import re
import subprocess
import sysconfig
from pathlib import Path

from tests.service.processes import environment

PAGE = Path(__file__).parents[2] / "docs" / "tutorial.md"


def test_the_tutorial_does_what_it_says(tmp_path, start_service):
    env = environment(data_dir=tmp_path / "data")
    env["PATH"] = sysconfig.get_path("scripts") + os.pathsep + env["PATH"]
    output, sent = "", 0
    for language, block in re.findall(r"```(\w+)\n(.*?)```", PAGE.read_text(), re.S):
        if language == "text":
            assert all(line in output for line in block.splitlines()), output
        elif block == "shelfplan serve --solver highs\n":
            # The same command, but on a free port and in the test's folder.
            service = start_service().ready()
        else:
            result = subprocess.run(
                ["sh", "-ec", block], cwd=tmp_path, env=env, capture_output=True, text=True
            )
            assert result.returncode == 0, result.stderr
            output = result.stdout
            if "shelfplan send" in block:
                service.await_events("Published", sent := sent + 1)
    assert sent == 2
    assert "B-1" in (tmp_path / "plan.html").read_text()
