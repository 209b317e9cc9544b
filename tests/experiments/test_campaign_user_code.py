"""A campaign's workers run the user's code as it is now, and no stale cell is reused."""

import os
import pickle
import subprocess
import sys
import threading
from dataclasses import replace

import numpy as np
import pytest

from queuecheck.experiments import campaign
from queuecheck.experiments.campaigns import shipping
from queuecheck.experiments.campaigns.files import read_campaign, read_parts
from queuecheck.experiments.campaigns.packing import pack
from queuecheck.experiments.campaigns.plan import plan
from queuecheck.model import Empirical, InputWarning, QueuecheckError
from queuecheck.model.user_code.fingerprint import UserCode
from queuecheck.model.user_code.functions import import_function
from queuecheck.sim import workers
from queuecheck.validation.formulas import Answer
from support import customers, queue
from support.campaigns import LOADS, LOW, small, write_campaign
from support.user_files import notebook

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


@pytest.mark.parametrize("method", ["fork", pytest.param("spawn", marks=pytest.mark.slow)])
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


@pytest.mark.usefixtures("start_method")
@pytest.mark.slow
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


@pytest.mark.usefixtures("start_method")
def test_code_that_cannot_be_checked_is_run_again(tmp_path):
    lock = threading.Lock()

    def solver(_):
        with lock:
            return {LOW: 1.6}

    for _ in range(2):
        with pytest.warns(InputWarning, match="solver refers to a lock .* never reused"):
            assert campaign(ONE_CELL, tmp_path, solver=solver, workers=1).summary.reused == 0


SCRIPT = """
import numba, numpy as np, queuecheck, sys
from queuecheck.sim import workers

@numba.njit(parallel=True)
def total(loads):
    return loads.sum()

def sojourn(scenario):
    loads = np.array([each.load for each in scenario.classes])
    return {"low.sojourn.mean": 1 / ((1 - loads[0]) * (1 - total(loads)))}

total(np.ones(2))
workers.START_METHOD = sys.argv[1]
print(queuecheck.campaign("small.json", "out", solver=sojourn, workers=1).summary.counts)
"""


@pytest.mark.slow
def test_a_script_with_no_guard_whose_solver_has_started_threads(tmp_path, start_method):
    write_campaign(tmp_path)
    (tmp_path / "script.py").write_text(SCRIPT)
    command = [sys.executable, "script.py", start_method]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert (done.stdout, "Traceback" in done.stderr) == ("{'agree': 5}\n", False)


def test_nothing_is_forked_once_numba_runs_on_openmp(monkeypatch):
    monkeypatch.setattr(workers, "START_METHOD", "fork")
    for layer in ("omp", "workqueue"):
        monkeypatch.setattr("numba.threading_layer", lambda layer=layer: layer)
        assert workers.can_fork() == (layer != "omp")


@pytest.mark.slow
def test_a_notebooks_function_runs_in_a_new_interpreter(tmp_path, monkeypatch):
    monkeypatch.setattr(workers, "START_METHOD", "spawn")
    cell = notebook("A = 7\ndef f(scenario): raise KeyError(A * scenario.load)")
    table = campaign(small(grid={"load": [0.25, 0.5]}), tmp_path, solver=cell["f"], workers=1)
    assert [note.partition(" (")[0][-14:] for note in table.note] == [
        "KeyError: 1.75",
        " KeyError: 3.5",
    ]


def test_a_worker_that_cannot_start_stops_the_run_with_one_message(tmp_path, monkeypatch):
    monkeypatch.setattr(workers, "_serve", lambda *_: os._exit(5))
    with pytest.raises(QueuecheckError, match="could not start: it ended with status 5"):
        campaign(small(), tmp_path, workers=1)


def test_a_library_outside_site_packages_is_not_the_users_code(write, tmp_path):
    """As `pip install --target` leaves it. Its lock could neither be checked nor be sent."""
    write("libs/fancy/__init__.py", "import threading\nLOCK = threading.Lock()\ndef one(): LOCK")
    write("libs/fancy-1.0.dist-info/RECORD", "fancy/__init__.py,sha256=0,1\n")
    write("libs/mine.py", "import fancy\ndef f(_): return fancy.one()")
    sys.path.append(str(tmp_path / "libs"))
    solver = import_function("mine:f")
    code = UserCode(solver)
    assert (code.unreadable, [module.__name__ for module in code.modules]) == (None, ["mine"])
    assert pickle.loads(pack(solver, functions=[solver])).open().__globals__["fancy"].LOCK


def tasks_of(keys, solver=None):
    file, origin = read_campaign(keys)
    options = {"solver": solver, "policy": None, "engine": "compiled"}
    return [each.task for each in plan(file, origin, read_parts(file, origin), 1, **options)]


def test_data_and_code_are_shipped_once_for_all_cells(monkeypatch):
    data = Empirical(values=np.random.default_rng(1).exponential(size=20_000))
    base = queue("fcfs", customers("low", {"kind": "renewal", "interarrival": data}, 0.5))
    tasks = tasks_of(small(scenario=base), notebook("def f(_): return 7")["f"])
    shipper = shipping.Shipper()
    shipments = [shipper.ship(task) for task in tasks]
    assert sum(map(len, shipper.parts.values())) < 1.1 * data.values.array.nbytes
    assert max(len(shipment.task) for shipment in shipments) < 3000
    monkeypatch.setattr(shipping, "run_task", lambda task: (task.scenario, task.solver(None)))
    arrived = [shipping.run_shipment(shipment, shipper.parts) for shipment in shipments]
    assert arrived == [(task.scenario, 7) for task in tasks]


def test_each_cell_is_shipped_with_its_own_answer_of_a_command(monkeypatch):
    tasks = [replace(t, solver=Answer("f", {LOW: t.scenario.load})) for t in tasks_of(small())]
    shipper = shipping.Shipper()
    monkeypatch.setattr(shipping, "run_task", lambda task: task.solver.values[LOW])
    answers = [shipping.run_shipment(shipper.ship(task), shipper.parts) for task in tasks]
    assert answers == pytest.approx(LOADS)
