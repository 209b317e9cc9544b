"""How campaigns scale: python benchmarks/campaigns.py [--cells SMALL LARGE] [--false-alarms CELLS]

Each run is the command itself in a fresh process and a fresh folder, start-up and report included.
Two workers should be 1.7 times as fast as one, and the cost per cell should not grow with the grid.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from queuecheck import examples

W1 = str(examples.FOLDER / "w1.toml")
METRICS = ["high.sojourn.mean", "low.sojourn.mean"]


def keys(cells: int, tolerance: float) -> dict[str, object]:
    grid = {"load": {"from": 0.3, "to": 0.7}}
    usual = {"scenario": W1, "metrics": METRICS, "seed": 1, "grid": grid}
    return {**usual, "tolerance": tolerance, "samples": cells}


def run(cells: int, tolerance: float, workers: int) -> tuple[float, float]:
    """Wall seconds, and the peak memory in MB of the largest process."""
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "campaign.json")
        file.write_text(json.dumps(keys(cells, tolerance)))
        command = [sys.executable, "-m", "queuecheck.cli", "campaign", str(file), "--out", folder]
        start = time.perf_counter()
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        process = subprocess.Popen([*command, f"--workers={workers}"], **quiet)
        _, status, usage = os.wait4(process.pid, 0)
        seconds, process.returncode = time.perf_counter() - start, os.waitstatus_to_exitcode(status)
    if process.returncode:
        sys.exit(f"the campaign of {cells} cells ended with status {process.returncode}")
    return seconds, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def scaling(small: int, large: int) -> None:
    run(2, 0.1, 1)  # compilation is not per cell
    for cells in (small, large):
        seconds, memory = run(cells, 0.1, 2)
        each = f"{1000 * seconds / cells:.1f} ms per cell"
        print(
            f"{cells:>6,} cheap cells: {seconds:6.1f} s, {each}, peak {memory:.0f} MB", flush=True
        )
    one, two = (run(small, 0.004, workers)[0] for workers in (1, 2))
    print(
        f"{small:>6,} cells at ±0.4%: 1 worker {one:.1f} s, 2 workers {two:.1f} s, {one / two:.2f}×"
    )


def false_alarms(cells: int) -> None:
    """Right values in short runs, where skew and early stopping matter most, cut into campaigns."""
    from queuecheck.experiments import campaign
    from queuecheck.experiments.campaigns.gaps import LEVEL

    metrics = [*METRICS, "low.number.mean", "low.number.tail(3)", "low.wait.moment(2)"]
    with tempfile.TemporaryDirectory() as folder:
        whole = campaign(keys(cells, 0.1) | {"metrics": metrics}, folder).summary
    print(
        whole.to_frame().groupby("metric").gap.agg(["mean", "std"]), *whole.conclusions(), sep="\n"
    )
    order = np.random.default_rng(1).permutation(cells)
    for size in (10, 50):
        groups = order[: cells // size * size].reshape(-1, size)
        parts = [replace(whole, cells=[whole.cells[k] for k in group]) for group in groups]
        holm = sum(any(gap.p_holm < LEVEL for gap in part.gaps) for part in parts)
        spread = sum(bool(part.spread and part.spread.biased) for part in parts)
        print(f"{len(parts)} campaigns of {size} cells: {holm} alarms by Holm, {spread} by spread")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cells", nargs=2, type=int, default=[200, 2000])
    parser.add_argument("--false-alarms", type=int, metavar="CELLS", help="measure those instead")
    options = parser.parse_args()
    if options.false_alarms:
        false_alarms(options.false_alarms)
    else:
        scaling(*options.cells)


if __name__ == "__main__":
    main()
