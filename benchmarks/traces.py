"""Time and memory of loading and replaying long logs: python benchmarks/traces.py [ROWS ...]

Each size runs in a fresh process, on a request log with timestamps and token counts. Cost per
row should not grow with the number of rows.
"""

import argparse
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from queuecheck.model import Scenario, load

CHUNK = 100_000


def write_log(path: Path, rows: int) -> None:
    """One request a second, of 80 tokens on average."""
    rng = np.random.default_rng(1)
    clock = np.datetime64("2024-01-01", "us")
    with path.open("w") as log:
        log.write("timestamp,tokens\n")
        for done in range(0, rows, CHUNK):
            count = min(CHUNK, rows - done)
            stamps = clock + rng.exponential(1e6, count).cumsum().astype("timedelta64[us]")
            pairs = zip(stamps.astype(str), rng.geometric(1 / 80, count), strict=True)
            log.writelines(f"{stamp},{tokens}\n" for stamp, tokens in pairs)
            clock = stamps[-1]


def read_log(path: Path) -> Scenario:
    columns = {"arrival": "timestamp", "service": "tokens", "service_scale": 0.01}
    return load({"log": {"file": str(path), **columns}})


def peak_megabytes() -> float:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (1e6 if sys.platform == "darwin" else 1e3)


def measure(rows: int, replay: bool) -> str:
    with tempfile.TemporaryDirectory() as folder:
        small, log = Path(folder, "small.csv"), Path(folder, "log.csv")
        write_log(small, 1000)
        write_log(log, rows)
        warm_up = read_log(small)  # imports and compilation are not per row
        start = time.process_time()
        scenario = read_log(log)
    line = f"{rows:>12,} rows: load {time.process_time() - start:6.2f} s {peak_megabytes():6.0f} MB"
    if replay:
        from queuecheck.sim import simulate

        simulate(warm_up, seed=1, workers=1)
        start = time.process_time()
        simulate(scenario, seed=1, workers=1)
        line += f", replay {time.process_time() - start:6.2f} s {peak_megabytes():6.0f} MB"
    return line


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", type=int, default=[1_000_000, 10_000_000])
    parser.add_argument("--load-only", action="store_true", help="skip the replay")
    options = parser.parse_args()
    print("CPU seconds, and the peak memory of the process so far")
    for rows in options.rows:
        with ProcessPoolExecutor(1) as fresh:
            print(fresh.submit(measure, rows, not options.load_only).result(), flush=True)


if __name__ == "__main__":
    main()
