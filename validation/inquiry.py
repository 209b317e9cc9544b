"""What is to be judged, and what comes of it."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from ..model import Claim, Scenario
from ..model.metrics import Metric
from ..sim.rare.run import RareRun
from ..sim.simulation import AnyRun
from .bands import Tolerance
from .results import Finding

Values = Mapping[str, float | Claim]  # the user's, by source: "analytic" and "claim"


class Inquiry(NamedTuple):
    """`start` gives a run of a scenario. `cross_budget` is for checking our own exact values.

    `start_rare` gives a run by importance sampling, unless the engine has none.
    """

    values: list[tuple[Metric, Values]]
    users_solver: bool
    tolerance: Tolerance
    confidence: float
    budget: int
    cross_budget: int
    start: Callable[[Scenario, Sequence[Metric]], AnyRun]
    start_rare: Callable[[Scenario, Metric], RareRun] | None


class Judgement(NamedTuple):
    findings: dict[str, Finding]
    checks: dict[str, Finding]
    run: AnyRun
    customers_needed: int | None
    solver: str | None
    remarks: list[str]
