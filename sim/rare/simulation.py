"""`simulate` with `rare=True`."""

from collections.abc import Callable

from ...model.errors import InputError
from ...model.metrics import Metric
from ...model.scenario import Scenario
from ...model.stability import require_steady_state
from ..results import Simulation, estimate_from
from .run import RareRun

RARE_PRECISION = 0.1
REMARK = "By importance sampling; the customers are those of the plain run and of its excursions."


def simulate_rare(
    scenario: Scenario,
    metrics: list[Metric],
    *,
    customers: int | None,
    precision: float,
    confidence: float,
    engine: str,
    budget: int,
    seed: int,
    progress: Callable[[int, int], None] | None,
) -> Simulation:
    """Each metric has a run of its own, and an equal share of the work."""
    if engine != "compiled" and not scenario.policy:
        raise InputError("importance sampling has a compiled engine only")
    if not scenario.is_finite:
        require_steady_state(scenario)
    runs = {metric.name: RareRun(scenario, metric, seed, progress) for metric in metrics}
    rows, alpha = {}, 1 - confidence
    for name, run in runs.items():
        remark = None
        if customers:
            run.extend(customers / len(runs), budget / len(runs))
        else:
            run.refine(precision, alpha, budget // len(runs))
            if (growth := run.shortfall(precision, alpha)) > 1:
                remark = f"±{100 * precision:g}% needs about {run.length * growth:.1e} customers"
        rows[name] = estimate_from(run.estimate(), alpha, remark)
    work = sum(run.length for run in runs.values())
    return Simulation(
        metrics=rows,
        customers=work,
        seed=seed,
        engine=engine,
        confidence=confidence,
        remarks=[REMARK],
    )
