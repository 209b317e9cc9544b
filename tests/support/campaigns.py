"""Small campaigns on W1, and a solver of the user's that can be made to stall or to die."""

import json
import sqlite3
import time
from contextlib import closing
from pathlib import Path

from . import W1

LOW = "low.sojourn.mean"
LOADS = [0.2, 0.3, 0.4, 0.5, 0.6]

# Above load 0.45 it waits while the file `stall` exists, and dies once if `die` exists.
SOLVER = """
import os
import time
from pathlib import Path

HERE = Path({folder!r})


def sojourn(scenario):
    if scenario.load > 0.45:
        if (HERE / "die").exists():
            (HERE / "die").unlink()
            os.kill(os.getpid(), 9)
        deadline = time.monotonic() + 300
        while (HERE / "stall").exists() and time.monotonic() < deadline:
            (HERE / f"{{os.getpid()}}.pid").touch()
            time.sleep(0.01)
    high = scenario.classes[0].load
    return {{"low.sojourn.mean": 1 / ((1 - high) * (1 - scenario.load))}}
"""


def small(**keys):
    """A campaign whose cells take some 50 ms each."""
    usual = {"metrics": [LOW], "tolerance": 0.1, "seed": 1, "grid": {"load": LOADS}}
    return {"scenario": W1} | usual | keys


def write_campaign(folder):
    """The small campaign as files. Gives its path, and the solver's name."""
    (folder / "w1.json").write_text(json.dumps(W1.to_dict()))
    (folder / "small.json").write_text(json.dumps(small(scenario="w1.json")))
    module = folder / f"solver_of_{folder.name}.py"
    module.write_text(SOLVER.format(folder=str(folder)))
    return folder / "small.json", f"{module}:sojourn"


def stored(out, columns="key"):
    with closing(sqlite3.connect(Path(out) / "campaign.sqlite")) as database:
        return database.execute(f"SELECT {columns} FROM cells").fetchall()


def stalled_workers(folder):
    return [int(path.stem) for path in folder.glob("*.pid")]


def wait_until(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "it did not happen"
        time.sleep(0.02)
