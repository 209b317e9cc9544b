"""Two formulas to test, of which one forgets that service times vary.

queuecheck validate w1.toml --solver formulas:means_only            # agrees
queuecheck hunt --solver formulas:means_only --service exponential  # agrees
queuecheck hunt --solver formulas:means_only                        # finds a counterexample
queuecheck hunt --solver formulas:preemptive_resume                 # finds none
"""

from queuecheck.model import Scenario


def preemptive_resume(scenario: Scenario) -> dict[str, float]:
    """Mean sojourn times in the M/G/1 queue with preemptive-resume priority."""
    return _sojourns(scenario, [c.service.moment(2) for c in scenario.classes])


def means_only(scenario: Scenario) -> dict[str, float]:
    """The same with E[S²] = 2 E[S]², which holds for exponential service and little else."""
    return _sojourns(scenario, [2 * c.service.moment(1) ** 2 for c in scenario.classes])


def _sojourns(scenario: Scenario, second_moments: list[float]) -> dict[str, float]:
    """T_k = (E[S_k] + R_k / (1 - σ_k)) / (1 - σ_{k-1}).

    σ_k is the load of the classes 1 to k, and R_k = Σ λ_i E[S_i²] / 2 their residual work.
    """
    values, load_above, residual = {}, 0.0, 0.0
    for customers, second_moment in zip(scenario.classes, second_moments, strict=True):
        residual += customers.arrivals.mean_rate * second_moment / 2
        delay = residual / (1 - load_above - customers.load)
        sojourn = (customers.service.moment(1) + delay) / (1 - load_above)
        values[f"{customers.name}.sojourn.mean"] = sojourn
        load_above += customers.load
    return values
