"""A real Dask scheduler and workers, each in a process of its own, on loopback."""

import json
import os
import signal
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from queuecheck.experiments import campaign
from queuecheck.experiments.campaigns import cluster
from queuecheck.model import InputError, QueuecheckError
from support.campaigns import small, stalled_workers, stored, wait_until, write_campaign

pytestmark = pytest.mark.usefixtures("no_report")

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@pytest.fixture
def dask(tmp_path_factory):
    """The scheduler's address and process. The workers cannot import the test's solver."""
    folder, processes = tmp_path_factory.mktemp("dask"), []
    contact = folder / "scheduler.json"

    def start(program, *flags):
        command = [sys.executable, "-m", f"distributed.cli.{program}", *LOOPBACK, *flags]
        processes.append(subprocess.Popen([*command, "--scheduler-file", contact], cwd=folder))

    try:
        start("dask_scheduler", "--port", "0")
        for _ in range(2):
            start("dask_worker", "--no-nanny", "--nthreads", "1", "--local-directory", folder)
        wait_until(lambda: contact.exists() and contact.read_text().endswith("}"))
        yield json.loads(contact.read_text())["address"], processes[0]
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_a_cluster_gives_the_local_results_though_its_processes_die(tmp_path, dask):
    address, scheduler = dask
    file, solver = write_campaign(tmp_path)
    campaign(file, tmp_path / "local", solver=solver)
    stall = tmp_path / "stall"

    def run(out, disturb):
        stall.touch()
        with ThreadPoolExecutor(1) as thread:
            running = thread.submit(campaign, file, out, solver=solver, scheduler=address)
            try:
                wait_until(lambda: stalled_workers(tmp_path) or running.done())
                disturb()
            finally:
                stall.unlink()
            return running.result()

    run(tmp_path / "dask", lambda: os.kill(stalled_workers(tmp_path)[0], signal.SIGKILL))
    assert (tmp_path / "dask/results.csv").read_text() == (
        tmp_path / "local/results.csv"
    ).read_text()

    for path in tmp_path.glob("*.pid"):
        path.unlink()
    with pytest.raises(QueuecheckError, match="the scheduler has gone"):
        run(tmp_path / "cut", scheduler.kill)
    assert ("failed",) not in stored(tmp_path / "cut", "status")


@pytest.fixture
def silent():
    """The address of a port that is ours, and closed."""
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        yield f"tcp://127.0.0.1:{closed.getsockname()[1]}"


def test_a_scheduler_that_does_not_answer_is_named(tmp_path, monkeypatch, silent):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.3)
    with pytest.raises(InputError, match=f"{silent}: no scheduler answered"):
        campaign(small(), tmp_path, scheduler=silent)
    with pytest.raises(InputError, match="either a number of workers or"):
        campaign(small(), tmp_path, scheduler=silent, workers=2)


def test_without_dask_the_extra_is_named(tmp_path, monkeypatch, silent):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"pip install .*\[cluster\]"):
        campaign(small(), tmp_path, scheduler=silent)
