"""A campaign's workers run the user's code as it is now, and no stale cell is reused."""

import threading

import pytest

from queuecheck.experiments import campaign
from queuecheck.model import InputWarning
from queuecheck.model.user_code.functions import import_function
from queuecheck.sim import workers
from support.campaigns import LOW, small

pytestmark = pytest.mark.usefixtures("no_report")

ONE_CELL = small(grid={"load": [0.3]})
SOLVER = """
import functools, numba, settings

@functools.cache
def cached():
    return settings.A

@numba.njit
def jitted():
    return settings.A

def f(scenario):
    import late
    return {"low.sojourn.mean": cached() + 10 * jitted() + 100 * late.B + 1000 * settings.Inner.A}
"""


@pytest.mark.parametrize("method", ["fork", "spawn"])
def test_workers_see_the_right_files_and_the_present_values(write, monkeypatch, method):
    for version in (1, 2):
        write(f"v{version}/queue.py", SOLVER)
        write(f"v{version}/settings.py", f"A = {version}\nclass Inner: A = {version}")
        write(f"v{version}/late.py", f"B = {version}")
    for name in ("signal", "random", "v2/numpy"):
        write(f"{name}.py", "raise SystemExit('not the library')")
    solvers = [import_function(f"v{version}/queue.py:f") for version in (1, 2)]
    assert [solver(None)[LOW] for solver in solvers] == [1111, 2222]

    def run():
        table = campaign(ONE_CELL, "out", solver="v2/queue.py:f", workers=1)
        return table.analytic[0], table.summary.reused

    assert [run(), run()] == [(2222, 0), (2222, 1)]
    monkeypatch.setattr(workers, "START_METHOD", method)
    settings = solvers[1].__globals__["settings"]
    settings.A, settings.Inner.A = 3, 4
    assert run() == (4233, 0)


def test_a_changed_policy_is_neither_reused_nor_run_stale(write):
    write("settings.py", "FIRST = 0")
    write(
        "rules.py",
        """
        import settings
        def f(queue):
            return settings.FIRST if queue.numbers[settings.FIRST] else 1 - settings.FIRST
        """,
    )
    keys, policy = ONE_CELL | {"metrics": ["low.wait.mean"]}, import_function("rules.py:f")
    last = campaign(keys, "out", policy=policy, workers=1)
    policy.__globals__["settings"].FIRST = 1
    first = campaign(keys, "out", policy=policy, workers=1)
    assert first.summary.reused == 0
    low_load = first.summary.cells[0].scenario.classes[1].load
    assert first.estimate[0] == pytest.approx(low_load / (1 - low_load), rel=0.2)
    assert last.estimate[0] > 1.5 * first.estimate[0]


def test_code_that_cannot_be_checked_is_run_again(tmp_path):
    lock = threading.Lock()

    def solver(_):
        with lock:
            return {LOW: 1.6}

    for _ in range(2):
        with pytest.warns(InputWarning, match="solver refers to a lock .* never reused"):
            assert campaign(ONE_CELL, tmp_path, solver=solver, workers=1).summary.reused == 0
