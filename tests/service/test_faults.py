"""The short form of the fault test. The long one is benchmarks/faults.py."""

from tests.service.faults import FAULTS, Trial
from tests.service.processes import for_tiny_sites, wait_for

SHORT = {"seed": 1, "lease_seconds": 1.5, "per_second": 15}
# The product has no such switch.
WITHOUT_FENCE = """
from shelfplan.streaming.state import scripts
fence, source = "if not holds_lease(token) then return false end -- the fence", scripts.script_source
assert fence in source("publish")
scripts.script_source = lambda name: source(name).replace(fence, "")
"""


def test_the_promises_hold_through_every_kind_of_fault(tmp_path):
    with Trial(tmp_path, **SHORT, command=for_tiny_sites(), sites=8) as trial:
        for fault in FAULTS:
            trial.strike(fault)
        read = trial.streams.read
        wait_for(lambda: read("rejected"), "a rejection")
        wait_for(lambda: any(entry["action"] == "done" for entry in read("recommendations")), "an answer")
        wait_for(lambda: any(entry["plan_id"] is None for entry in read("actions")), "input on hold")
        assert trial.finish() == []
        assert len(trial.takeover_seconds) >= 2


def test_without_the_fence_a_frozen_replica_breaks_them(tmp_path):
    with Trial(tmp_path, **SHORT, command=for_tiny_sites(WITHOUT_FENCE), replicas=2, sites=4) as trial:

        def has_published_a_sequence_twice():
            trial.strike("freeze")
            plans = [(plan["site"], plan["sequence"]) for plan in trial.streams.read("plans")]
            return len(set(plans)) < len(plans)

        # A worker that wakes to newer input may stop, and then has no plan to publish.
        wait_for(has_published_a_sequence_twice, "a plan that the fence would have refused")
        assert any("sequence" in fault and "follows" in fault for fault in trial.finish())
