"""Runs the tutorial's commands, and looks for the output that it shows."""

import subprocess

from tests.docs.commands import commands_of
from tests.docs.pages import examples
from tests.files.folders import run


def test_the_tutorial_does_what_it_says(tmp_path, start_service, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("SHELFPLAN_DATA_DIR", str(tmp_path / "data"))
    plans, sent = [], 0
    for line in (line for block in examples("docs/tutorial.md", "sh") for line in _steps(block)):
        program, *words = next(commands_of(line))
        if program != "shelfplan":
            subprocess.run(["sh", "-ec", line], check=True)
        elif words == ["serve", "--solver", "highs"]:
            # The same command, but on a free port and in the test's folder.
            service = start_service().ready()
        else:
            result = run(*words)
            assert result.exit_code == 0, result.stderr
            if words[0] == "send":
                service.await_events("Published", sent := sent + 1)
            else:
                plans.append(result.stdout)
    for shown, printed in zip(examples("docs/tutorial.md", "text"), plans, strict=True):
        assert all(line in printed for line in shown.splitlines()), printed
    assert "B-1" in (tmp_path / "plan.html").read_text()


def _steps(block):
    """Shelfplan's commands stand apart, to be run in this process, which is quicker."""
    return block.splitlines() if "shelfplan" in block else [block]
