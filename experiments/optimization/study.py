"""A study: a scenario, the choices open, and what makes one choice better than another."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, field_validator, model_validator

from ...model import Scenario
from ...model.data.text import FilePath
from ...model.description import Description, Listed, checking
from ...model.errors import InputError, suggest
from ...model.files.documents import read_document
from ...model.files.scenarios import from_dict, load
from ...model.metrics import Metric, parse_metric
from ...model.user_code.functions import PolicyLike, function_from, name_of
from ..grid import MAX_CELLS, describe, expand
from ..settings import Setting, apply
from .formulas import Constraint, Expression, Formula, Values, parse_constraints
from .results import Status

MAX_CONSTRAINTS = 100


class Study(Description):
    """What `optimize` searches.

    Parameters
    ----------
    name
        A title.
    scenario
        A `Scenario`, a dictionary, or the path of a file.
    grid
        Values by dotted path, as in a campaign. The key `priorities` orders the classes by name.
    variables
        Further choices, which only formulas see.
    derived
        Paths of the scenario, each set to a formula of the grid's keys and the variables.
    cost, benefit
        One of them, to minimise or to maximise: a formula, or a function of `Values`.
    constraints
        Comparisons such as "low.wait.mean < 5".
    metrics
        Those that such a function reads.

    Raises
    ------
    InputError
        If a formula cannot be read, or there is no objective or nothing to choose from.
    """

    name: str | None = None
    scenario: Any
    grid: dict[str, Any] = Field(default_factory=dict)
    variables: dict[str, Any] = Field(default_factory=dict)
    derived: dict[str, str] = Field(default_factory=dict)
    cost: Any = None
    benefit: Any = None
    constraints: Annotated[Listed[str], Field(max_length=MAX_CONSTRAINTS)] = ()
    metrics: Listed[str] = ()

    @field_validator("cost", "benefit")
    @classmethod
    def _check_objective(cls, objective: object) -> object:
        if isinstance(objective, str):
            Expression(objective)
        elif objective is not None and not callable(objective):
            raise ValueError('must be a formula in quotes, such as "low.wait.mean"')
        return objective

    @field_validator("constraints")
    @classmethod
    def _check_constraints(cls, texts: tuple[str, ...]) -> tuple[str, ...]:
        for text in texts:
            parse_constraints(text)
        return texts

    @field_validator("grid", "variables", "derived", mode="before")
    @classmethod
    def _refuse_strays(cls, table: Any) -> Any:
        for key in ("cost", "benefit", "constraints"):
            if isinstance(table, Mapping) and key in table:
                raise ValueError(f"{key!r} belongs above the first [table] of the file")
        return table

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.cost is None) == (self.benefit is None):
            raise ValueError("give either a 'cost' to minimise or a 'benefit' to maximise")
        if not self.grid and not self.variables:
            raise ValueError("there is nothing to choose from; add a [grid]")
        return self


StudyLike = Study | Mapping[str, Any] | FilePath


@dataclass(eq=False)
class Candidate:
    """A point while the search goes on. `queue` is its scenario's place in `Plan.scenarios`."""

    setting: Setting
    queue: int = -1
    metrics: dict[str, Metric] = field(default_factory=dict)
    status: Status = "undecided"
    note: str | None = None
    value: float | None = None
    estimates: dict[str, float | None] = field(default_factory=dict)

    def rule_out(self, status: Status, note: str | None = None) -> None:
        self.status, self.note = status, note


class Plan:
    """A study, read and laid out as candidates. Those with one scenario share its solution or run.

    `sign` turns the `objective` into something to minimise.
    """

    def __init__(self, source: StudyLike, policy: PolicyLike | None) -> None:
        self.study, self._origin = study, origin = _read(source)
        given = study.benefit if study.cost is None else study.cost
        self.sign = -1 if study.cost is None else 1
        if isinstance(given, str):
            self.objective: Formula = Expression(given)
        else:
            self.objective = Formula(f"the function {name_of(given)}", given, study.metrics)
        self.constraints = [each for text in study.constraints for each in parse_constraints(text)]
        self.scenarios: list[Scenario] = []
        self._base, self._places = _scenario_of(study, origin), dict[str, int]()
        try:
            self.candidates = self._lay_out()
        except InputError as error:
            raise InputError.at(origin, "", error.within(origin)) from None
        if policy:  # it runs the `custom` disciplines, or all if there is none
            rule = function_from(policy)
            custom = [scenario.discipline.kind == "custom" for scenario in self.scenarios]
            self.scenarios = [
                scenario.replace(policy=rule) if is_custom or not any(custom) else scenario
                for scenario, is_custom in zip(self.scenarios, custom, strict=True)
            ]

    def needs(self, setting: Setting) -> list[str]:
        """The names of the metrics in the objective and the constraints."""
        constrained = (name for each in self.constraints for name in each.metrics(setting))
        return [*self.objective.metrics(setting), *constrained]

    def _lay_out(self) -> list[Candidate]:
        cells, choices = expand(self.study.grid), expand(self.study.variables)
        if (size := len(cells) * len(choices)) > MAX_CELLS:
            raise InputError(f"the study has {size:,} points; the limit is {MAX_CELLS:,}")
        if twice := cells[0].keys() & choices[0].keys():
            raise InputError(f"{min(twice)!r} is both in the grid and a variable; keep one")
        derived = {path: Expression(text) for path, text in self.study.derived.items()}
        candidates = []
        for cell in cells:
            for choice in choices:
                candidates.append(candidate := Candidate(cell | choice))
                values = Values(candidate.setting)
                if broken := next((c for c in self.constraints if _breaks(c, values)), None):
                    candidate.rule_out("infeasible", f"breaks {broken.text}")
                    continue
                changes = cell | {path: formula(values) for path, formula in derived.items()}
                try:
                    candidate.queue = self._place(changes)
                except InputError as error:
                    candidate.rule_out("invalid", error.within(self._origin))
                else:
                    candidate.metrics = self._metrics(candidate)
        invalid = [candidate for candidate in candidates if candidate.status == "invalid"]
        if invalid and not self.scenarios:
            raise InputError(f"at {describe(invalid[0].setting)}: {invalid[0].note}")
        return candidates

    def _place(self, changes: Setting) -> int:
        if (key := repr(changes)) not in self._places:
            paths = {path: value for path, value in changes.items() if path != "priorities"}
            scenario = apply(self._base, paths, self._origin)
            if scenario.is_finite:
                raise InputError("a trace has no steady state to optimize; use compare")
            if "priorities" in changes:
                scenario = _ordered(scenario, changes["priorities"])
            self._places[key] = len(self.scenarios)
            self.scenarios.append(scenario)
        return self._places[key]

    def _metrics(self, candidate: Candidate) -> dict[str, Metric]:
        setting, metrics = candidate.setting, {}
        for name in (*self.needs(setting), *self.study.metrics):
            try:
                metrics[name] = parse_metric(name, self.scenarios[candidate.queue])
            except InputError:
                if (hint := suggest(name, setting)).endswith("?") or "." not in name:
                    raise InputError(f"{name!r} is no metric and no key; {hint}") from None
                raise
        return metrics


def _breaks(constraint: Constraint, values: Values) -> bool:
    """Whether the setting alone breaks it, so that the scenario need not even be built."""
    if constraint.metrics(values):
        return False
    lesser, greater = constraint.lesser(values), constraint.greater(values)
    return not constraint.allows(lesser - greater, max(abs(lesser), abs(greater)))


def _read(source: StudyLike) -> tuple[Study, FilePath]:
    if isinstance(source, Study):
        return source, "study"
    if not isinstance(source, Mapping | str | PathLike):
        raise InputError(f"a study is a file's path, a dictionary or a Study, not {source!r:.40}")
    origin = "study" if isinstance(source, Mapping) else source
    data = source if isinstance(source, Mapping) else read_document(source)
    if "classes" in data:
        raise InputError(f"{origin}: this is a scenario; a study names one, with scenario = …")
    with checking(data, str(origin)):
        return Study.model_validate(data), origin


def _scenario_of(study: Study, origin: FilePath) -> Scenario:
    """A file is found beside the study. Its own metrics and claims play no part."""
    given = study.scenario
    if isinstance(given, str | PathLike):
        given = Path(origin).parent / given
    scenario = from_dict(given, origin) if isinstance(given, Mapping) else load(given)
    return scenario.replace(metrics=(), claims={})


def _ordered(scenario: Scenario, names: object) -> Scenario:
    classes = {customers.name: customers for customers in scenario.classes}
    listed = names if isinstance(names, list | tuple) else []
    if sorted(map(repr, listed)) != sorted(map(repr, classes)):
        raise InputError(f"priorities: each must list the classes once, as {list(classes)} does")
    return scenario.replace(classes=[classes[name] for name in listed])
