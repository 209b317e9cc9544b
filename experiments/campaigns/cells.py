"""One cell: its work, which is the same in a local process and on a cluster, and its outcome."""

import traceback
from collections.abc import Generator
from dataclasses import dataclass, field
from typing import Any, Literal

from ...analytic import NoSolverError
from ...analytic.solution import solve_briefly
from ...analytic.threads import one_thread_for_good
from ...model import NoSteadyStateError, QueuecheckError, Scenario
from ...model.user_code.functions import describe_failure
from ...sim.engines import EngineName
from ...validation import Finding, Validation, validate
from ...validation.bands import Verdict
from ...validation.formulas import Formula

Status = Literal["judged", "no solver", "unstable", "impossible", "failed", "not run"]


@dataclass(frozen=True)
class Task:
    """The arguments of one `validate`. `key` is a digest of all that its outcome depends on."""

    key: str
    scenario: Scenario
    metrics: tuple[str, ...]
    solver: str | Formula | None
    engine: EngineName
    seed: int
    tolerance: float
    absolute_tolerance: float | None
    confidence: float
    max_customers: int | None


@dataclass(frozen=True, kw_only=True)
class Outcome:
    """What came of a cell. `message` says why it was not judged, or which check has failed.

    A cell with no solver is still simulated, and its `verdict` is that of the general laws. One
    that has failed with an exception has its `traceback`. `summary` is a shorter `message`, if any.
    """

    status: Status
    message: str | None = None
    verdict: Verdict | None = None
    findings: dict[str, Finding] = field(default_factory=dict)
    solver: str | None = None
    engine: str | None = None
    customers: int | None = None
    summary: str | None = None
    traceback: str | None = field(default=None, repr=False, compare=False)


@dataclass(frozen=True, kw_only=True)
class Cell(Outcome):
    """One scenario of the grid, with its `status`, `message`, `verdict` and `findings` by metric.

    `setting` has the grid's values as they stand in the table, and the name of the base scenario
    if there are several. `scenario` and `seed` are None if the cell is impossible.
    """

    setting: dict[str, Any]
    scenario: Scenario | None = field(repr=False)
    metrics: tuple[str, ...]
    seed: int | None

    @property
    def outcome(self) -> str:
        """The verdict; for a cell that was not judged the status, unless a check has failed."""
        settled = self.status == "judged" or self.verdict == "disagree"
        return self.verdict if self.verdict and settled else self.status


Outcomes = Generator[tuple[Task, Outcome], None, None]  # in the order in which they finish


def run_task(task: Task) -> Outcome:
    """Whatever goes wrong becomes the outcome, so that the other cells go on."""
    one_thread_for_good()  # the cores are taken, and threads change the last digits
    arguments = {name: value for name, value in vars(task).items() if name != "key"}
    try:
        return _outcome(task, validate(**arguments, workers=1))
    except NoSteadyStateError as error:
        return Outcome(status="unstable", message=str(error))
    except NoSolverError as error:
        return Outcome(status="no solver", message=str(error), summary=error.summary)
    except (Exception, SystemExit) as error:
        message = str(error) if isinstance(error, QueuecheckError) else describe_failure(error)
        return Outcome(status="failed", message=message, traceback=traceback.format_exc())


def _outcome(task: Task, result: Validation) -> Outcome:
    judged = any(row.verdict for row in result.values())
    message = summary = None
    if result.same_path is False:
        message = "the two engines took different paths"
    elif broken := [name for name, row in result.checks.items() if row.verdict == "disagree"]:
        message = f"what must hold in any queue does not: {', '.join(broken)}"
    elif not judged:
        message, summary = _why_unsolved(task)
    return Outcome(
        status="judged" if judged else "no solver",
        message=message,
        summary=summary,
        verdict=result.verdict,
        findings=result.metrics,
        solver=result.solver,
        engine=result.engine,
        customers=result.customers,
    )


def _why_unsolved(task: Task) -> tuple[str, str | None]:
    """Raises SolverError if a solver covers the cell but gives up, for that is a failure."""
    name = task.solver if isinstance(task.solver, str) else None
    try:
        return "; ".join(solve_briefly(task.scenario, task.metrics, solver=name).notes()), None
    except NoSolverError as refusal:
        return refusal.reason, refusal.summary
