"""The short form of the fault test. The long one is benchmarks/faults.py."""

import sys
from pathlib import Path

from tests.service.faults import FAULTS, Trial

WITHOUT_FENCE = (sys.executable, "-P", str(Path(__file__).with_name("without_fence.py")))


def test_the_promises_hold_through_every_kind_of_fault(tmp_path):
    with Trial(tmp_path, seed=1) as trial:
        for fault in FAULTS:
            trial.strike(fault)
        assert trial.finish() == []
        assert len(trial.takeover_seconds) >= 2
        assert trial.streams.read("rejected")
        assert any(entry["action"] == "done" for entry in trial.streams.read("recommendations"))
        assert any(entry["plan_id"] is None for entry in trial.streams.read("actions"))


def test_without_the_fence_a_frozen_replica_breaks_them(tmp_path):
    with Trial(tmp_path, seed=1, command=WITHOUT_FENCE) as trial:
        trial.strike("freeze")
        trial.strike("freeze")
        assert any("sequence" in fault and "follows" in fault for fault in trial.finish())
