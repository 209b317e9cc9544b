"""From a campaign file to its tasks. Everything is checked here, before anything runs."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import cast

from ...analytic.solution import SOLVERS
from ...model import Scenario
from ...model.errors import InputError, InputWarning, suggest
from ...model.metrics import parse_metric, select_metrics
from ...model.user_code.functions import PolicyLike
from ...sim.engines import EngineName, require_known_engine, usable_engine, with_policy
from ...validation.formulas import Formula, formula_in
from ..grid import MAX_CELLS, describe, expand, label
from ..settings import Setting, apply
from .cells import Task
from .files import CampaignFile, Part, Parts
from .fingerprints import as_json, cell_key, seed_for, users_code

SHARED_OPTIONS = ("tolerance", "absolute_tolerance", "confidence", "max_customers")


@dataclass(frozen=True)
class Entry:
    """A cell's setting, as it stands in the table, and its task or else why it cannot have one."""

    setting: Setting
    metrics: tuple[str, ...]
    task: Task | None = None
    fault: str | None = None


def plan(
    file: CampaignFile,
    origin: Path,
    parts: Parts,
    seed: int,
    *,
    solver: str | Formula | None,
    policy: PolicyLike | None,
    engine: EngineName,
) -> list[Entry]:
    """The cells in the grid's order. Raises InputError for a value or metric that fits none."""
    solver = formula_in(solver) or solver
    if isinstance(solver, str) and solver not in SOLVERS:
        hint = f"{suggest(solver, SOLVERS)} (yours is named as module:function)"
        raise InputError(f"unknown solver {solver!r}; {hint}")
    require_known_engine(engine)
    try:
        grids = [expand(part.grid, samples=part.samples, seed=seed) for part, _ in parts]
    except InputError as error:
        raise InputError(f"{origin}: {error}") from None
    sizes = [len(bases) for _, bases in parts]
    if (size := sum(n * len(grid) for n, grid in zip(sizes, grids, strict=True))) > MAX_CELLS:
        raise InputError(f"{origin}: has {size:,} cells; the limit is {MAX_CELLS:,}")
    options = {key: getattr(file, key) for key in SHARED_OPTIONS}
    blank = {key: "" for grid in grids for key in grid[0]}  # for the keys of other parts
    entries = []
    for (part, bases), settings in zip(parts, grids, strict=True):
        own = []
        for name, base in bases.items():
            named = {"scenario": name} if sum(sizes) > 1 else {}
            template = Task("", with_policy(base, policy), (), solver, engine, seed, **options)
            planner = _Planner(template, tuple(part.metrics), origin)
            own += [planner.entry(setting, named | blank) for setting in settings]
        if fault := next(_faults(part, own), None):
            raise InputError(f"{origin}: {fault}")
        entries += own
    if left_out := [entry for entry in entries if entry.fault]:
        message = (
            f"impossible cells are left out, {len(left_out):,} in all; {_fault_at(left_out[0])}"
        )
        warnings.warn(f"{origin}: {message}", InputWarning, stacklevel=3)
    return entries


class _Planner:
    """Makes the tasks of one base scenario, from a `template` with the campaign's seed."""

    def __init__(self, template: Task, metrics: tuple[str, ...], origin: Path) -> None:
        self._template, self._metrics, self._origin = template, metrics, origin
        base, self._engine = template.scenario, template.engine
        self._base, self._usual = base.replace(metrics=()), base.metrics or tuple(base.claims)
        self._code = users_code(template.solver)
        self._policies: dict[int, str] = {}  # in Python, a grid may vary the policy too

    def entry(self, setting: Setting, columns: Setting) -> Entry:
        shown = columns | {key: label(value) for key, value in setting.items()}
        try:
            task = self._task(setting)
        except InputError as error:
            usual = self._metrics or _metrics(self._template.scenario)
            return Entry(shown, usual, fault=error.within(self._origin))
        return Entry(shown, _metrics(task.scenario), task)

    def _task(self, setting: Setting) -> Task:
        scenario = apply(self._base, setting, self._origin)
        if scenario.is_finite:
            raise InputError("a trace or a [run] is finite, with no steady state to validate")
        # Kept for the next cells, so that a policy that falls back to SimPy says so once.
        self._engine = cast(EngineName, usable_engine(scenario, self._engine))
        names = list(dict.fromkeys(self._metrics or scenario.metrics or self._usual))
        fitting = tuple(name for name in names if not _misfit(name, scenario))
        if names and not fitting:
            raise InputError(str(_misfit(names[0], scenario)))
        task = replace(
            self._template,
            scenario=scenario.replace(metrics=fitting),
            metrics=fitting if self._metrics else (),  # else the user's solver may add its own
            engine=self._engine,
            seed=seed_for(scenario, self._template.seed),
        )
        content = vars(task) | {"scenario": as_json(task.scenario), "solver": None}
        if (policy := id(scenario.policy)) not in self._policies:
            self._policies[policy] = users_code(scenario.policy)
        return replace(task, key=cell_key(content, self._code, self._policies[policy]))


def _metrics(scenario: Scenario) -> tuple[str, ...]:
    return tuple(metric.name for metric in select_metrics(scenario))


def _misfit(metric: str, scenario: Scenario) -> str | None:
    try:
        parse_metric(metric, scenario)
    except InputError as error:
        return str(error)
    return None


def _faults(part: Part, entries: list[Entry]) -> Iterator[str]:
    """A value or a metric that works in no cell is a mistake. A combination may just not exist."""
    tasks = [entry.task for entry in entries if entry.task]
    working = {repr(item) for entry in entries if entry.task for item in entry.setting.items()}
    for entry in entries:
        if not tasks or not working.issuperset(map(repr, entry.setting.items())):
            yield _fault_at(entry)
    measured = {name for task in tasks for name in task.metrics}
    for name in part.metrics:
        if name not in measured:
            yield f"metrics: {_misfit(name, tasks[0].scenario)}"


def _fault_at(entry: Entry) -> str:
    return f"with {describe(entry.setting)}: {entry.fault}" if entry.setting else str(entry.fault)
