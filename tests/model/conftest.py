import pytest

import shelfplan
from tests.model.plain_model import optimum
from tests.model.tiny import case

pytest.register_assert_rewrite("tests.model.checks")

from tests.model.checks import assert_is_optimal  # noqa: E402

_optima = {}


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """One process runs a whole module, so that the plain model solves each case once for both solvers."""
    for item in items:
        if item.path.parent.name == "model":
            item.add_marker(pytest.mark.xdist_group(item.path.stem))


@pytest.fixture(params=["highs", "gurobi"])
def solver(request):
    return request.param


@pytest.fixture
def plan(solver):
    """Plans a `tiny.case` to optimality. Each test's arithmetic thereby checks the plain model too."""

    def planned(*, with_plain_model=True, **parts):
        messages = case(**parts)
        result = shelfplan.plan(*messages, solver=solver, gap=0, time_limit=30)
        assert (result.solve.solver, result.solve.status) == (solver, "optimal")
        if with_plain_model:
            if (key := tuple(message.model_dump_json() for message in messages)) not in _optima:
                _optima[key] = optimum(*messages)
            assert_is_optimal(messages, result, _optima[key])
        return result

    return planned
