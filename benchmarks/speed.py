"""The speed and memory of the simulation, as ratios within one run.

Usage: speed.py [peers] [profile] [headline] [disciplines] [servers] [scaling] [startup]

Times are CPU seconds on one core, the best of a few runs, unless a table says otherwise.
"""

import argparse
import cProfile
import json
import os
import pstats
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import fmean

os.environ["OPENBLAS_NUM_THREADS"] = os.environ["NUMBA_NUM_THREADS"] = "1"

import numpy as np
import peers
import workloads as w

from queuecheck.model import load
from queuecheck.sim import simulate

W1_MEANS = (10 / 7, 50 / 7)
W1_DEVIATIONS = (7.0, 90.0)  # of the two mean sojourns, times the root of the run's length
LOOPS = {
    "classical": w.W1,
    "priority": w.repeating("repeat-identical"),
    "multiserver": w.many_servers("preemptive", 2),
    "general": w.two_classes("srpt"),
}


def table(*header):
    print("\n| " + " | ".join(header) + " |\n" + "|---" * len(header) + "|")


def row(*cells):
    print("| " + " | ".join(cells) + " |", flush=True)


def ours(scenario, metrics=w.MEANS, **options):
    def run(customers, seed):
        settings = {"customers": customers, "seed": seed, "plain": True, "workers": 1} | options
        result = simulate(scenario, metrics, **settings)
        return result.customers, *(each.estimate for each in result.values())

    return run


def race(*entrants, rounds=7, clock=time.process_time):
    """The best speed of each (run, customers), in customers per second, and its last answer.

    They take turns, so that a slow spell of the machine hits all. A tiny run does the compiling.
    """
    for run, _ in entrants:
        run(1000, 0)
    speeds, answers = [0.0] * len(entrants), [None] * len(entrants)
    for seed in range(1, rounds + 1):
        for place, (run, customers) in enumerate(entrants):
            began = clock()
            answers[place] = run(customers, seed)
            speeds[place] = max(speeds[place], answers[place][0] / (clock() - began))
    return speeds, answers


def against_peers():
    entrants = {"plain SimPy": (peers.plain_simpy(), 40_000)}
    # cimba goes before our engines: it fails to compile once anything else has used Numba.
    for name, set_up, customers in (("Ciw", peers.ciw, 15_000), ("cimba", peers.cimba, 6_000_000)):
        try:
            entrants[name] = set_up(), customers
        except ImportError:
            print(f"{name} is not installed.")
    entrants["queuecheck, SimPy model"] = ours(w.W1, engine="simpy"), 40_000
    entrants["queuecheck, compiled"] = ours(w.W1), 20_000_000
    entrants["the variates alone"] = peers.variates_alone(), 30_000_000
    speeds, answers = race(*entrants.values())
    table("W1", "million customers per second", "× plain SimPy", "mean sojourns")
    for name, speed, (served, *means) in zip(entrants, speeds, answers, strict=True):
        ratio, shown = speed / speeds[0], ""
        if means:
            gaps = np.abs(np.subtract(means, W1_MEANS)) / W1_DEVIATIONS * served**0.5
            shown = "{:.3f}, {:.3f}".format(*means) + (" WRONG" if gaps.max() > 4 else "")
        row(name, f"{speed / 1e6:.3g}", f"{ratio:,.{int(ratio < 10)}f}", shown)


def profile():
    """Where the time of W1 goes, by the functions that take the most."""
    run, profiler = ours(w.W1), cProfile.Profile()
    run(1000, 0)
    profiler.runcall(run, 30_000_000, 1)
    functions = pstats.Stats(profiler).stats
    times = sorted(((own, key[-1]) for key, (_, _, own, *_) in functions.items()), reverse=True)
    table("function", "share of the time")
    for seconds, name in [*times[:4], (sum(own for own, _ in times[4:]), "all others")]:
        row(name, f"{seconds / sum(own for own, _ in times):.0%}")


def headline():
    """Plain SimPy's time is projected: its speed, and the variance of the plain estimator."""
    (speed,), _ = race((peers.plain_simpy(rates=(0.3, 0.65)), 100_000), rounds=3)
    # The variance of batch means belongs to the queue, so the quicker engine can measure it.
    long = simulate(w.W2, [w.LOW_MEAN], customers=200_000_000, plain=True, seed=1)
    estimate = long[w.LOW_MEAN]
    needed = long.customers * ((estimate.high - estimate.low) / (0.02 * estimate.estimate)) ** 2
    simulate(w.W2, [w.LOW_MEAN], seed=0)
    began = time.process_time()
    lengths = [
        simulate(w.W2, [w.LOW_MEAN], seed=seed, workers=1).customers for seed in range(1, 101)
    ]
    seconds = (time.process_time() - began) / len(lengths)
    table("±1% on W2's low mean sojourn", "customers", "seconds", "× plain SimPy")
    row("plain SimPy, batch means (projected)", f"{needed:,.0f}", f"{needed / speed:,.0f}", "1")
    ratio = needed / speed / seconds
    row(
        "queuecheck, mean of 100 seeds", f"{fmean(lengths):,.0f}", f"{seconds:.3f}", f"{ratio:,.0f}"
    )


def disciplines():
    table(
        "discipline", "compiled, million per second", "× its SimPy model", "the same, with controls"
    )
    for name, scenario in w.DISCIPLINES.items():
        entrants = [
            (ours(scenario, engine=engine, plain=plain), customers)
            for plain in (True, False)
            for engine, customers in (("compiled", 3_000_000), ("simpy", 12_000))
        ]
        speeds, _ = race(*entrants, rounds=3)
        ratios = f"{speeds[0] / speeds[1]:.0f}", f"{speeds[2] / speeds[3]:.0f}"
        row(name, f"{speeds[0] / 1e6:.1f}", *ratios)


def servers():
    table("ns per customer", "2 servers", "3,000", "ratio", "ratio with controls and time averages")
    averages = [*w.MEANS, "system.queue.mean", "system.work.mean"]
    for kind in ("fcfs", "preemptive", "srpt"):
        entrants = [
            (ours(w.many_servers(kind, count), metrics, plain=metrics is w.MEANS), 2_000_000)
            for metrics in (w.MEANS, averages)
            for count in (2, 3000)
        ]
        (few, many, few_logged, many_logged), _ = race(*entrants, rounds=3)
        ratios = f"{few / many:.1f}", f"{few_logged / many_logged:.1f}"
        row(kind, f"{1e9 / few:.0f}", f"{1e9 / many:.0f}", *ratios)


def command(*arguments, **environment):
    """The wall time and peak memory, in MB, of a `queuecheck` command."""
    began = time.perf_counter()
    process = subprocess.Popen(
        [Path(sys.executable).with_name("queuecheck"), *map(str, arguments)],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        env=os.environ | environment,
    )
    # A child's own peak would count the memory that it was forked with, so it is sampled.
    status, peak = Path(f"/proc/{process.pid}/status"), 0
    while process.poll() is None:
        lines = status.read_text().splitlines() if status.exists() else []
        peak = max([peak, *(int(line.split()[1]) for line in lines if line.startswith("VmHWM"))])
        time.sleep(0.005 if time.perf_counter() - began < 5 else 0.1)
    if process.returncode:
        raise SystemExit(f"queuecheck {arguments} ended with status {process.returncode}")
    return time.perf_counter() - began, peak / 1024


def written(scenario, folder):
    path = Path(folder) / "scenario.json"
    path.write_text(json.dumps(scenario.to_dict()))
    return path


def scaling():
    entrants = [(ours(w.W1, workers=count), 50_000_000) for count in (1, 2)]
    (one, two), _ = race(*entrants, clock=time.perf_counter)
    print(f"\nTwo cores run W1 {two / one:.2f} times as fast as one, in wall time.")
    table("classes at load 0.8", "ns per customer", "with controls")
    for count in (2, 5, 10, 20):
        each = {"arrivals": w.poisson(0.8 / count), "service": w.exponential()}
        classes = [{"name": f"c{rank}", **each} for rank in range(count)]
        scenario = load({"classes": classes, "discipline": {"kind": "preemptive"}})
        metrics = ["c0.sojourn.mean", f"c{count - 1}.sojourn.mean"]
        entrants = [(ours(scenario, metrics, plain=plain), 10_000_000) for plain in (True, False)]
        speeds, _ = race(*entrants, rounds=3)
        row(str(count), *(f"{1e9 / speed:.0f}" for speed in speeds))
    table("command, with a quantile", "customers", "wall seconds on all cores", "peak MB")
    metrics = "--metric", w.LOW_MEAN, "--metric", "low.sojourn.quantile(0.99)"
    with tempfile.TemporaryDirectory() as folder:
        for name, scenario, powers in (
            ("W1", w.W1, (7, 8, 9)),
            ("slotted threshold", w.SLOTTED_THRESHOLD, (7, 9)),
        ):
            for power in powers:
                file = written(scenario, folder)
                seconds, memory = command("simulate", file, *metrics, "--customers", 10**power)
                row(name, f"1e{power}", f"{seconds:.1f}", f"{memory:.0f}")


def cpu_seconds(*arguments, **environment):
    before = sum(os.times()[2:4])
    command(*arguments, **environment)
    return sum(os.times()[2:4]) - before


def startup():
    table("command", "CPU seconds")
    with tempfile.TemporaryDirectory() as folder:
        for name, scenario in LOOPS.items():
            file, cache = written(scenario, folder), {"NUMBA_CACHE_DIR": f"{folder}/{name}"}
            seconds = cpu_seconds("simulate", file, "--customers", 1000, **cache)
            row(f"first `simulate`, which compiles the {name} loop", f"{seconds:.1f}")
        file = written(w.W1, folder)
        for arguments in (["--help"], ["solve", file], ["simulate", file, "--customers", 1000]):
            seconds = min(cpu_seconds(*arguments) for _ in range(2))
            row(f"`{arguments[0]}`" + " on W1" * (len(arguments) > 1), f"{seconds:.2f}")


PARTS = {
    "peers": against_peers,
    "profile": profile,
    "headline": headline,
    "disciplines": disciplines,
    "servers": servers,
    "scaling": scaling,
    "startup": startup,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", default=list(PARTS))
    for part in parser.parse_args().parts:
        PARTS[part]()
