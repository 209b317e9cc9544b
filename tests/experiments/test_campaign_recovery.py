"""Nothing is lost, and nothing stale is used."""

import logging
import multiprocessing
import os
import resource
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing, contextmanager
from functools import partial
from pathlib import Path

import psutil
import pytest

from queuecheck.experiments import campaign, report
from queuecheck.experiments.campaigns import fingerprints, locks, silence
from queuecheck.model import InputError, InputWarning, QueuecheckError
from queuecheck.model.user_code.fingerprint import UserCode
from queuecheck.sim.models import NonPreemptiveModel, PreemptiveModel
from support import W1
from support.campaigns import LOADS, LOW, small, stalled_workers, stored, wait_until, write_campaign

pytestmark = pytest.mark.usefixtures("no_report")

UNSTABLE = small(grid={"load": 2})  # a cell that takes no time


def goes_on_as_if_undisturbed(folder, file, solver):
    """Gives the number of cells that were kept."""
    kept = campaign(file, folder / "out", solver=solver, workers=2).summary.reused
    campaign(file, folder / "calm", solver=solver, workers=1)
    assert (folder / "out/results.csv").read_bytes() == (folder / "calm/results.csv").read_bytes()
    return kept


def is_running(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@contextmanager
def stalled(folder, method, code, *arguments):
    """A campaign in a script with no guard, with three cells done and two workers stalled."""
    (folder / "stall").touch()
    setting = f"from queuecheck.sim import workers\nworkers.START_METHOD = {method!r}\n"
    (folder / "script.py").write_text(setting + code)
    command = [sys.executable, *map(str, [folder / "script.py", *arguments])]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, process_group=0) as process:
        try:
            wait_until(lambda: len(stalled_workers(folder)) == 2 or process.poll() is not None)
            yield process
            wait_until(lambda: not any(map(is_running, stalled_workers(folder))), 30)
        finally:
            process.kill()
            (folder / "stall").unlink()


@pytest.mark.slow
def test_ctrl_c_stops_the_workers_and_keeps_the_cells(tmp_path, start_method):
    file, solver = write_campaign(tmp_path)
    flags = ["--out", tmp_path / "out", "--solver", solver, "--workers", 2]
    code = "from queuecheck.cli.app import main\nmain()"
    with stalled(tmp_path, start_method, code, "campaign", file, *flags) as process:
        os.killpg(process.pid, signal.SIGINT)
        errors = process.communicate(timeout=30)[1]
    assert (process.returncode, errors.splitlines()[-1]) == (130, "interrupted")
    assert "Traceback" not in errors
    assert goes_on_as_if_undisturbed(tmp_path, file, solver) == 3


@pytest.mark.slow
def test_a_script_without_a_guard_holds_the_lock_until_it_is_killed(tmp_path, start_method):
    file, solver = write_campaign(tmp_path)
    code = (
        "from queuecheck.experiments import campaign\n"
        f"campaign({str(file)!r}, {str(tmp_path / 'out')!r}, solver={solver!r}, workers=2)\n"
    )
    with stalled(tmp_path, start_method, code) as process:
        with pytest.raises(InputError, match="another campaign is running"):
            campaign(UNSTABLE, tmp_path / "out")
        assert report(tmp_path / "out").summary.counts == {"agree": 3, "not run": 2}
        process.kill()
    assert goes_on_as_if_undisturbed(tmp_path, file, solver) == 3


@pytest.mark.usefixtures("start_method")
def test_the_cell_of_a_dead_worker_is_run_again(tmp_path):
    file, solver = write_campaign(tmp_path)
    (tmp_path / "die").touch()
    assert goes_on_as_if_undisturbed(tmp_path, file, solver) == 0
    assert not (tmp_path / "die").exists()


@pytest.mark.usefixtures("start_method")
def test_a_cell_that_kills_every_worker_fails_alone(tmp_path):
    def fatal(scenario):
        return os._exit(7) if scenario.load < 0.25 else {LOW: 1.6}

    table = campaign(small(grid={"load": [0.2, 0.3]}), tmp_path, solver=fatal, workers=1)
    assert list(table.verdict) == ["failed", "agree"]
    assert "died 3 times" in table.note[0]


def test_an_interruption_ends_the_workers_and_keeps_the_cells(tmp_path):
    def stop(done, _):
        if done == 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        campaign(small(), tmp_path, workers=2, progress=stop)
    assert (multiprocessing.active_children(), len(stored(tmp_path))) == ([], 2)


def test_a_cell_that_takes_long_is_spoken_of(tmp_path, monkeypatch):
    file, solver = write_campaign(tmp_path)
    (tmp_path / "stall").touch()
    said = []

    def hear(record):
        said.append(record.getMessage())
        if stalled_workers(tmp_path):
            (tmp_path / "stall").unlink(missing_ok=True)

    monkeypatch.setattr(silence, "FIRST_PAUSE", 0.01)
    monkeypatch.setattr(logging.getLogger("queuecheck"), "handle", hear)
    assert campaign(file, tmp_path / "out", solver=solver, workers=1)
    assert any("1 still running, and 1 to come" in text for text in said)


def test_a_second_campaign_in_a_folder_is_refused(tmp_path):
    def second(done, _):
        with pytest.raises(InputError, match="another campaign is running"):
            campaign(UNSTABLE, tmp_path)
        tries.append(done)

    tries = []
    campaign(UNSTABLE, tmp_path, progress=second)
    assert tries == [0, 1]


def test_a_file_system_without_locks_gets_a_warning(tmp_path, monkeypatch):
    monkeypatch.setattr(locks, "_take", lambda _: False)  # as SQLite answers there, for any file
    for reused in (0, 1):
        with pytest.warns(InputWarning, match="has no locks"):
            assert campaign(UNSTABLE, tmp_path).summary.reused == reused
    assert report(tmp_path).summary.counts == {"unstable": 1}


@pytest.mark.parametrize("holding", ["SELECT * FROM cells", "BEGIN; DELETE FROM cells"])
def test_a_reader_stops_no_campaign_and_no_cell_is_lost(tmp_path, caplog, holding):
    """The second has an edit that it never saves."""
    grown = small(grid={"load": [2, 3, 4, 5, 6]})
    campaign(small(grid={"load": [2, 3, 4]}), tmp_path)
    with closing(sqlite3.connect(tmp_path / "campaign.sqlite")) as reader:
        cursor = reader.cursor()
        for statement in holding.split(";"):
            cursor.execute(statement).fetchone()
        assert campaign(grown, tmp_path).summary.counts == {"unstable": 5}
        assert "wait in backlog.jsonl" in caplog.text
        assert report(tmp_path).summary.counts == {"unstable": 5}
        cursor.close()
    with (tmp_path / "backlog.jsonl").open("a") as backlog:
        backlog.write('\n["cells", "cut short')
    assert len(stored(tmp_path)) == 3
    assert campaign(grown, tmp_path).summary.reused == 5
    assert len(stored(tmp_path)) == 5
    assert not (tmp_path / "backlog.jsonl").exists()


@contextmanager
def room_for(size):
    """No file can grow past this size."""
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


@pytest.mark.slow
@pytest.mark.usefixtures("start_method")
def test_a_full_disk_loses_nothing(tmp_path):
    file, _ = write_campaign(tmp_path)
    out = tmp_path / "out"
    campaign(small(grid={"load": LOADS[0]}), out)
    table, size = (out / "results.csv").read_bytes(), (out / "campaign.sqlite").stat().st_size
    with pytest.raises(QueuecheckError, match="csv: cannot be written"), room_for(100):
        campaign(small(grid={"load": LOADS[0]}), out)
    with pytest.raises(QueuecheckError, match="sqlite: cannot be written"), room_for(size):
        campaign(file, out)
    kept = len(stored(out))
    assert 1 < kept < len(LOADS)
    assert (out / "results.csv").read_bytes() == table
    assert goes_on_as_if_undisturbed(tmp_path, file, None) == kept


@pytest.mark.usefixtures("start_method")
def test_a_grown_grid_runs_only_the_new_cells_with_the_seed_that_was_drawn(tmp_path):
    first = campaign(small(seed=None, grid={"load": [0.3]}), tmp_path)
    steps = []
    keys = small(seed=None, grid={"load": [0.2, 0.3, 0.4]})
    grown = campaign(keys, tmp_path, progress=lambda *step: steps.append(step))
    assert steps == [(1, 3), (2, 3), (3, 3)]
    assert grown.estimate[1] == first.estimate[0]


def test_any_change_makes_a_new_cell(tmp_path, monkeypatch):
    changes = [
        ({}, {}),
        ({"scenario": W1.replace(discipline={"kind": "fcfs"})}, {}),
        ({"metrics": ["low.wait.mean"]}, {}),
        ({"tolerance": 0.2}, {}),
        ({"max_customers": 10**6}, {}),
        ({"seed": 2}, {}),
        ({}, {"engine": "simpy"}),
        ({}, {"solver": "mg1"}),
        ({}, {"solver": "zhao"}),
        ({}, {"solver": lambda _: 1}),
        ({}, {"solver": lambda _: 2}),
        ({}, {"engine": "simpy", "policy": NonPreemptiveModel}),
        ({"grid": {"load": 2, "policy": PreemptiveModel}}, {"engine": "simpy"}),
    ]
    for reused in (0, 1):
        for keys, options in changes:
            assert campaign(UNSTABLE | keys, tmp_path, **options).summary.reused == reused
    monkeypatch.setattr(fingerprints, "our_code", lambda: "the next release")
    with pytest.warns(InputWarning, match="another version"):
        assert campaign(UNSTABLE, tmp_path).summary.reused == 0


@pytest.mark.parametrize(
    "source",
    [
        "def f(s): return {}",
        "A = [{}]\ndef f(s): return A",
        "import numpy\nA = numpy.full(5000, 1); A[2500] = {}\ndef f(s): return A",
        "def g(n): return g(n) + {}\ndef f(s): return [g(x) for x in s]",
        "def make(a): return lambda s: a\nf = make({})",
        "def f(s, a={}): return a",
        "import functools\n@functools.cache\ndef g(): return {}\ndef f(s): return g()",
        "class A:\n @property\n def g(self): return {}\nclass f(A): pass",
        "class A:\n def __call__(self, s): return self.a\nf = A(); f.a = {}",
    ],
)
def test_the_digest_follows_a_function_in_a_notebook(source):
    def digest(number, **others):
        cell = {"__name__": "__main__"} | others
        exec(source.format(number), cell)
        return UserCode(cell["f"]).digest

    assert digest(1) == digest(1, grid=[1, 2]) != digest(2)
    assert UserCode(partial(pow, 2)).digest != UserCode(partial(pow, 3)).digest


@pytest.mark.parametrize(
    "source",
    [
        "import helper\ndef f(s): return helper.g()",
        "from helper import g\ndef f(s): return g()",
        "def f(s):\n from helper import g\n return g()",
    ],
)
def test_the_digest_follows_the_users_other_files(tmp_path, monkeypatch, source):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "helper", raising=False)
    (tmp_path / "helper.py").write_text("def g(): return 1")
    cell = {"__name__": "__main__"}
    exec(source, cell)
    before = UserCode(cell["f"]).digest
    (tmp_path / "helper.py").write_text("def g(): return 2")
    assert UserCode(cell["f"]).digest != before
    sys.modules.pop("helper", None)


def execute(path, script):
    with closing(sqlite3.connect(path)) as database:
        database.executescript(script)


def test_a_database_of_format_1_opens_and_keeps_its_cells(tmp_path):
    execute(tmp_path / "campaign.sqlite", Path(__file__).with_name("format-1.sql").read_text())
    before = stored(tmp_path, "*")
    assert campaign(UNSTABLE | {"seed": None}, tmp_path).summary.seed == 7
    assert set(before) < set(stored(tmp_path, "*"))
    assert len(before) == 2


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda path: execute(path, "PRAGMA user_version = 2"), "has format 2"),
        (lambda path: execute(path, "PRAGMA application_id = 0"), "not a campaign's"),
        (lambda path: path.write_text("my notes\n" * 100), "not a campaign's"),
        (lambda path: path.write_bytes(path.read_bytes()[:9000]), "damaged"),
        (lambda path: execute(path, "UPDATE cells SET outcome = '[]'"), "damaged"),
        (lambda path: execute(path, "DROP TABLE cells"), "damaged"),
    ],
)
def test_a_database_that_cannot_be_read_is_left_alone(tmp_path, spoil, message):
    campaign(UNSTABLE, tmp_path)
    spoil(tmp_path / "campaign.sqlite")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(InputError, match=message):
        campaign(UNSTABLE, tmp_path)
    with pytest.raises(InputError, match=message):
        report(tmp_path)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
