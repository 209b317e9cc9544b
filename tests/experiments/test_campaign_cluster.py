"""A real Dask scheduler and workers on loopback. In the slow tests each has its own process."""

import json
import logging
import os
import signal
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import pytest
from distributed import LocalCluster

from queuecheck.experiments import campaign
from queuecheck.experiments.campaigns import cluster, silence
from queuecheck.model import InputError, QueuecheckError
from support import customers, queue
from support.campaigns import LOW, small, stalled_workers, stored, wait_until, write_campaign

pytestmark = pytest.mark.usefixtures("no_report")

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
HELPED = """
import functools

@functools.cache
def idle(load):
    import late
    return late.ONE - load

def f(scenario):
    return {"low.sojourn.mean": 1 / (idle(scenario.classes[0].load) * idle(scenario.load))}
"""


@pytest.fixture
def dask(tmp_path_factory):
    """A scheduler, and a way to add workers, which cannot import the test's solver."""
    folder, processes = tmp_path_factory.mktemp("dask"), []
    contact = folder / "scheduler.json"

    def start(program, *flags):
        command = [sys.executable, "-m", f"distributed.cli.{program}", *LOOPBACK, *flags]
        processes.append(subprocess.Popen([*command, "--scheduler-file", contact], cwd=folder))

    def add_worker():
        start("dask_worker", "--no-nanny", "--nthreads", "1", "--local-directory", folder)

    try:
        start("dask_scheduler", "--port", "0")
        wait_until(lambda: contact.exists() and contact.read_text().endswith("}"))
        address = json.loads(contact.read_text())["address"]
        yield SimpleNamespace(address=address, scheduler=processes[0], add_worker=add_worker)
    finally:
        for process in processes:
            process.kill()
            process.wait()


@pytest.mark.slow
def test_a_cluster_gives_the_local_results_though_its_processes_die(
    tmp_path, dask, monkeypatch, caplog
):
    monkeypatch.setattr(silence, "FIRST_PAUSE", 0.5)
    file, solver = write_campaign(tmp_path)
    campaign(file, tmp_path / "local", solver=solver)
    stall = tmp_path / "stall"

    def run(out, disturb):
        stall.touch()
        with ThreadPoolExecutor(1) as thread:
            running = thread.submit(campaign, file, out, solver=solver, scheduler=dask.address)
            try:
                wait_until(lambda: stalled_workers(tmp_path) or running.done())
                disturb()
            finally:
                stall.unlink()
            return running.result()

    def replace_the_only_worker():
        os.kill(stalled_workers(tmp_path)[0], signal.SIGKILL)
        caplog.clear()
        wait_until(lambda: "has no workers" in caplog.text)
        dask.add_worker()

    dask.add_worker()
    run(tmp_path / "dask", replace_the_only_worker)
    tables = [(tmp_path / name / "results.csv").read_text() for name in ("dask", "local")]
    assert tables[0] == tables[1]

    for path in tmp_path.glob("*.pid"):
        path.unlink()
    with pytest.raises(QueuecheckError, match="the scheduler has gone"):
        run(tmp_path / "cut", dask.scheduler.kill)
    assert ("failed",) not in stored(tmp_path / "cut", "status")


@pytest.mark.slow
def test_workers_get_the_solvers_helpers_and_refuse_another_python(write, dask, monkeypatch):
    dask.add_worker()
    write("mine.py", HELPED)
    write("late.py", "ONE = 1")
    assert campaign(small(), "mine", solver="mine.py:f", scheduler=dask.address)
    ours = cluster._installation()
    monkeypatch.setattr(cluster, "_installation", lambda: ours | {"Python": "3.99"})
    with pytest.raises(QueuecheckError, match=f"it has Python {ours['Python']}, .* command 3.99"):
        campaign(small(), "other", solver="mine.py:f", scheduler=dask.address)
    assert campaign(small(), "ours", scheduler=dask.address)  # with no bytecode to send


@pytest.fixture
def in_threads(tmp_path):
    """A cluster within this process, with no worker yet."""
    loopback = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    worker = {"threads_per_worker": 1, "local_directory": tmp_path}
    with LocalCluster(n_workers=0, processes=False, **loopback, **worker) as threads:
        yield threads


def test_a_cluster_is_awaited_aloud_and_gets_the_data_once(tmp_path, in_threads, monkeypatch):
    def hear(record):
        said.append(record.getMessage())
        if "has no workers" in said[-1] and not in_threads.worker_spec:
            held.extend(in_threads.scheduler.tasks)
            in_threads.scale(1)

    said, held = [], []
    monkeypatch.setattr(silence, "FIRST_PAUSE", 0.2)
    monkeypatch.setattr(logging.getLogger("queuecheck"), "handle", hear)
    monkeypatch.setattr(cluster, "IN_FLIGHT", 2)
    base = queue("fcfs", customers("low", 0.3, {"kind": "empirical", "values": [1, 2] * 1000}))
    keys, formula = small(scenario=base, grid={"load": [0.2, 0.3, 2]}), lambda _: {LOW: 1.75}
    table = campaign(
        keys, tmp_path / "dask", solver=formula, scheduler=in_threads.scheduler_address
    )
    assert said[0].startswith("Waiting for a worker")
    assert sorted(key.partition("-")[0].strip("_") for key in held) == ["bytes", "run", "run"]
    assert table.equals(campaign(keys, tmp_path / "local", solver=formula, workers=1))

    [worker] = in_threads.workers.values()
    with pytest.raises(InputError, match="is a worker; give the scheduler's address"):
        campaign(small(), tmp_path, scheduler=worker.address)
    monkeypatch.setattr(cluster, "ANSWER_SECONDS", 0.3)
    dashboard = f"tcp://127.0.0.1:{in_threads.scheduler.http_server.port}"
    with pytest.raises(InputError, match=r"no scheduler answered .* its dashboard's"):
        campaign(small(), tmp_path, scheduler=dashboard)


@pytest.fixture
def silent():
    """The address of a port that is ours, and closed."""
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        yield f"tcp://127.0.0.1:{closed.getsockname()[1]}"


def test_a_scheduler_that_does_not_answer_is_named(tmp_path, monkeypatch, silent):
    monkeypatch.setattr(cluster, "ANSWER_SECONDS", 0.3)
    with pytest.raises(InputError, match=f"{silent}: no scheduler answered"):
        campaign(small(), tmp_path, scheduler=silent)
    with pytest.raises(InputError, match="either a number of workers or"):
        campaign(small(), tmp_path, scheduler=silent, workers=2)


def test_without_dask_the_extra_is_named(tmp_path, monkeypatch, silent):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"pip install .*\[cluster\]"):
        campaign(small(), tmp_path, scheduler=silent)
