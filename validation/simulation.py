"""`simulate`, with what the solvers can add to it."""

from dataclasses import replace
from functools import wraps
from typing import Any

from .. import sim
from ..sim.engines import with_policy
from .finite import steady_state_values
from .values import require_stable_for


@wraps(sim.simulate)
def simulate(scenario: Any, metrics: Any = None, **options: Any) -> sim.Simulation:
    scenario = with_policy(scenario, options.pop("policy", None))
    metrics = metrics if metrics is None or isinstance(metrics, str) else list(metrics)
    require_stable_for(scenario, metrics)  # a solver may know what no run could show
    result = sim.simulate(scenario, metrics, **options)
    steady = steady_state_values(scenario, list(result))
    rows = {name: replace(row, steady_state=steady.get(name)) for name, row in result.items()}
    return replace(result, metrics=rows)
