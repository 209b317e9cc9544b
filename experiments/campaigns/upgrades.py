"""The stored cells that another version of queuecheck, NumPy or SciPy has run."""

import math
import warnings
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from ...model import InputWarning
from .cells import Outcome, Task
from .fingerprints import as_json, code_mark, work_of
from .first_release import is_ours, tolerances_in
from .store import Store, Stored


def old_cells(
    store: Store, tasks: Sequence[Task], folder: Path, *, keep: bool
) -> dict[str, Stored]:
    """If they are to be kept, those that stand for these tasks, by the tasks' keys.

    A warning says how many there are of those that run again.
    """
    by_work: dict[str, Stored] = {}
    by_seed: dict[int, list[Stored]] = defaultdict(
        list
    )  # release 0.1.0's keys cannot be taken apart
    for cell in store.cells(but_for=code_mark()).values() if tasks else ():
        if cell.outcome.status == "failed":
            continue
        if work := work_of(cell.key):
            by_work[work] = cell
        else:
            by_seed[cell.seed].append(cell)
    fitting, doubtful = {}, 0
    for task in tasks:
        alike = [c for c in by_seed.get(task.seed, ()) if c.scenario == as_json(task.scenario)]
        same = [cell for cell in alike if _had_the_options_of(task, cell.outcome)]
        if found := by_work.get(work_of(task.key)) or next(reversed(same), None):
            fitting[task.key] = found
        elif alike:
            doubtful += 1
    if again := doubtful if keep else doubtful + len(fitting):
        cause = "they may have had other options"
        if fitting and not keep:
            cause = f"--keep-old keeps {len(fitting):,} of them"
        message = (
            f"{folder}: cells from another version of queuecheck, NumPy or SciPy run again,"
            f" {again:,} in all; {cause}"
        )
        warnings.warn(message, InputWarning, stacklevel=3)
    return fitting if keep else {}


def _had_the_options_of(task: Task, outcome: Outcome) -> bool:
    """As far as a cell of release 0.1.0 shows. One with no exact value may have had a policy."""
    tolerances = tolerances_in([outcome])
    return (
        outcome.status == "judged"
        and outcome.verdict != "inconclusive"  # the budget may have grown
        and is_ours(outcome.solver)
        and task.solver in (None, outcome.solver)
        and task.scenario.policy is None
        and task.engine == outcome.engine
        and task.absolute_tolerance is None
        and len(tolerances) == 1
        and math.isclose(tolerances.pop(), task.tolerance, rel_tol=1e-6)
    )
