"""Gurobi's licence can be slow, scarce or out of date."""

import json
import socket
import subprocess
import sys
from contextlib import contextmanager

from tests.service.processes import environment, wait_for
from tests.service.streams import forecast, inventory, ordered, plant

# Loaded by every process, this notes each environment that real gurobipy opens and gives back.
WATCH = """
import gurobipy

def note(event):
    with open({log!r}, "a") as log:
        print(event, file=log)

class Env(gurobipy.Env):
    def __init__(self, *arguments, **keywords):
        {before}
        super().__init__(*arguments, **keywords)
        note("open")

    def dispose(self):
        note("close")
        super().dispose()

gurobipy.Env = Env
"""


def watched(folder, before="pass"):
    """The environment for a watched process, and a function that reads the notes."""
    log = folder / "events"
    log.touch()
    (folder / "sitecustomize.py").write_text(WATCH.format(log=str(log), before=before))
    variables = environment() | {"HOME": str(folder)}
    variables.pop("GRB_LICENSE_FILE", None)
    variables["PYTHONPATH"] = ":".join(filter(None, [str(folder), variables.get("PYTHONPATH")]))
    return variables, lambda: log.read_text().split()


@contextmanager
def planner(variables, threads=2):
    """One process, and a function that has it make a plan. A busy machine must get as far as asking."""
    options = {"threads": threads, "time_limit": 120}
    program = f"""
import shelfplan, sys
for _ in sys.stdin:
    print(shelfplan.plan({plant()}, {forecast()}, {inventory()}, **{options}).model_dump_json())
"""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-uc", program], env=variables, **pipes) as process:

        def plan():
            print(file=process.stdin, flush=True)
            return json.loads(process.stdout.readline())

        yield plan


def test_auto_falls_back_when_a_token_server_never_answers_and_does_not_ask_again_at_once(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        (tmp_path / "token.lic").write_text(f"TOKENSERVER=127.0.0.1\nPORT={silent.getsockname()[1]}\n")
        variables, events = watched(tmp_path, "note('ask')")
        with planner(variables | {"GRB_LICENSE_FILE": str(tmp_path / "token.lic")}) as plan:
            first, asked = plan(), events()
            second = plan()
        silent.setblocking(False)
        silent.accept()[0].close()
    assert events() == asked
    for plan in (first, second):
        solve = plan["solve"]
        assert (solve["solver"], solve["licence_fallback"], solve["status"]) == ("highs", True, "optimal")
        assert "did not answer" in solve["solver_reason"]
        assert ordered(plan) == {7: 10}


def test_solves_share_one_environment_which_an_idle_process_gives_back(tmp_path):
    shorten = "import shelfplan.solving.milp.gurobi as ours; ours.IDLE_SECONDS = 1.5"
    variables, events = watched(tmp_path, shorten)
    with planner(variables, threads=1) as plan:
        solvers = [plan()["solve"]["solver"] for _ in range(3)]
        wait_for(lambda: "close" in events(), "the token to be given back", 30)
    assert (solvers, events().count("open")) == (["gurobi"] * 3, 1)


def test_an_expired_licence_falls_back_and_says_what_to_do(tmp_path):
    """The error is the one that gurobipy 12.0.0 raises."""
    variables, _ = watched(tmp_path, "raise gurobipy.GurobiError(10009, 'License expired 2026-11-23')")
    with planner(variables) as plan:
        solve = plan()["solve"]
    assert (solve["solver"], solve["licence_fallback"]) == ("highs", True)
    assert "expired 2026-11-23); a newer gurobipy" in solve["solver_reason"]
