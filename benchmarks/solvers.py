"""Time and memory of the exact solvers: `python benchmarks/solvers.py`, from the checkout.

Each task runs in a process of its own, on one thread. The time is the CPU time of the task, with
the imports that it sets off but without Python's start and `import queuecheck.analytic`; the next
column has the whole process. The exit status is 1 if a task misses its target.

`solvers.py peer [PYTHON]` sets them beside most-queue's, if that Python, or else this one, has it.
"""

import json
import os
import resource
import subprocess
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

from solver_cases import SHARED, SLOWEST

from queuecheck import analytic

ROOT = Path(__file__).parent.parent
CASES = ROOT / "tests" / "cases"
MAX_MEGABYTES = 1000
REPEATS = 3


class Task(NamedTuple):
    run: Callable[[], object]
    target_seconds: float


def solve_all(scenario, metrics: list[str] | None = None, solver: str | None = None) -> None:
    """A value left out would make the solver look quick, so only an infinite one may be."""
    for name, row in analytic.solve(scenario, metrics, solver=solver).items():
        if row.value is None and not str(row.note).startswith("infinite"):
            raise analytic.SolverError(f"{name}: {row.note}")


def tasks() -> dict[str, Task]:
    tails = [f"low.sojourn.tail({x})" for x in range(1, 21)]
    return {
        **{path.stem: Task(partial(solve_all, path), 3) for path in sorted(CASES.glob("*.toml"))},
        "20 low tails of peer-preemptive-2": Task(
            partial(solve_all, CASES / "peer-preemptive-2.toml", tails), 0.3
        ),
        "joint array of joint-spares-095-lmh": Task(
            lambda: analytic.joint_distribution(CASES / "joint-spares-095-lmh.toml", 1e-6), 1
        ),
        "bursty-stages": Task(partial(solve_all, ROOT / "examples" / "bursty-stages.toml"), 20),
        **{
            name: Task(partial(solve_all, scenario, metrics, solver), 20)
            for name, (scenario, solver, metrics) in SLOWEST.items()
        },
    }


def measure(name: str) -> list[float]:
    """The task's seconds, the process's seconds and its peak megabytes."""
    start = time.process_time()
    try:
        tasks()[name].run()
    except (analytic.NoSolverError, analytic.SolverError) as error:
        sys.exit(str(error))
    end, peak = time.process_time(), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return [end - start, end, peak / (1e6 if sys.platform == "darwin" else 1e3)]


def main() -> int:
    print(f"{'task':42}{'CPU s':>8}{'process':>9}{'target':>8}{'peak MB':>9}")
    environment, missed = os.environ | {"OPENBLAS_NUM_THREADS": "1"}, False
    for name, task in tasks().items():
        command = [sys.executable, __file__, name]
        child = subprocess.run(command, capture_output=True, text=True, env=environment)
        if child.returncode:
            print(f"{name:42}  not solved: {child.stderr.strip()}")
            missed |= "no solver covers" not in child.stderr
            continue
        seconds, process, megabytes = json.loads(child.stdout)
        over = seconds > task.target_seconds or megabytes > MAX_MEGABYTES
        figures = f"{seconds:8.2f}{process:9.2f}{task.target_seconds:8g}{megabytes:9.0f}"
        print(f"{name:42}{figures}{'  MISSED' * over}", flush=True)
        missed |= over
    return int(missed)


def beside_peer(python: str = sys.executable) -> None:
    """The lowest class's mean sojourn, by turns, each with its best time once all is imported."""
    if subprocess.run([python, "-c", "import most_queue"], capture_output=True).returncode:
        print(f"Skipped: {python} does not have most-queue.")
        return
    script = Path(__file__).with_name("most_queue_solvers.py")
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    print("| queue | solver | ms | most-queue, ms | its relative gap | our relative error |")
    print("|---" * 6 + "|")
    for name, (scenario, call) in SHARED.items():
        command = [python, script, json.dumps(call), str(REPEATS)]
        child = subprocess.run(command, stdout=subprocess.PIPE, env=environment, check=True)
        theirs, their_seconds = json.loads(child.stdout.splitlines()[-1])
        metric, seconds = f"{scenario.classes[-1].name}.sojourn.mean", []
        for _ in range(REPEATS):
            start = time.process_time()
            solution = analytic.solve(scenario, [metric])
            seconds.append(time.process_time() - start)
        ours = solution[metric]
        times = f"{1e3 * min(seconds):.3g} | {1e3 * their_seconds:.3g}"
        gaps = f"{abs(theirs / ours.value - 1):.0e} | {ours.error / ours.value:.0e}"
        print(f"| {name} | `{solution.solver}` | {times} | {gaps} |", flush=True)


if __name__ == "__main__":
    if sys.argv[1:2] == ["peer"]:
        beside_peer(*sys.argv[2:])
    elif len(sys.argv) > 1:
        print(json.dumps(measure(sys.argv[1])))
    else:
        sys.exit(main())
