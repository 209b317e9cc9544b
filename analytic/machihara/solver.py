"""Which scenarios the method covers, and each metric from the queue of its class."""

import math
from functools import partial

from ...model import Preemptive, Scenario
from ...model.features import in_words
from ...model.files.scenarios import ScenarioLike, load
from ...model.matrices import ROUNDING
from ...model.metrics import TIMES, Metric
from ...model.stability import effective_service_index, overload, require_steady_state
from ..laws import ALWAYS_ZERO, ROUNDING_ERROR, CountLaw
from ..solution import SOLVERS
from ..solver import NoSolverError, Solver, SolverError, Value
from ..toolbox.floats import within_range
from .accuracy import Moments, estimate
from .completion import NOBODY, MapClass
from .queue import LowQueue
from .times import Time

MAX_PHASES = 64  # of the two arrival processes, multiplied


class Machihara(Solver):
    """Two MAP inputs with general service under preemptive priority; with one class, MAP/G/1.

    The high class is solved as a low class that nobody interrupts.

    The method is Machihara's. Its equations stand in `completion.py` and `queue.py`.
    """

    name = "machihara"

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        require_steady_state(scenario)
        self._queues = _queues(scenario)
        self._times = {
            (r, q): Time(queue, q) for r, queue in enumerate(self._queues) for q in TIMES
        }
        if (load := self._queues[-1].effective_load) >= 1 - ROUNDING:
            cause = f"its effective load, with interruptions and repeated work, is {load:.4g}"
            raise overload(scenario.classes[-1], cause)

    @classmethod
    def misfit(cls, scenario: Scenario) -> str | None:
        classes = scenario.classes
        if len(classes) > (2 if isinstance(scenario.discipline, Preemptive) else 1):
            return "needs one class, or two under preemptive priority"
        return None if all(c.arrivals.markovian() for c in classes) else "needs Markovian arrivals"

    def evaluate(self, metric: Metric) -> Value | None:
        with within_range():
            return self._evaluate(metric)

    def _evaluate(self, metric: Metric) -> Value | None:
        rank = len(self._queues) - 1 if metric.rank is None else metric.rank
        queue = self._queues[rank]
        match metric.quantity:
            case "wait" | "completion" | "sojourn":
                return self._times[rank, metric.quantity].evaluate(metric)
            case "number" | "number_at_departure":
                return _number(queue, metric)
            case "throughput":
                return Value(queue.low.rate, queue.low.rate * ROUNDING_ERROR)
            case "loss" | "abandonment" | "vacation":
                return Value(0.0, 0.0)
            case "preemptions":
                return estimate(queue, queue.preemptions) if queue.high.rate else Value(0.0, 0.0)
            case "empty":
                return estimate(queue, lambda noisy: noisy(queue.empty).sum())
            case "utilization" if queue.completion.mode == "resume" or not queue.low.rate:
                return Value(queue.low.load, queue.low.load * ROUNDING_ERROR)
            case "utilization":
                return Value(float(1 - queue.high.load - queue.empty.sum()), queue.accuracy)
        return None


def effective_load(scenario: ScenarioLike) -> float:
    """The lowest class's arrival rate times its mean completion time in a queue that never empties.

    The queue is stable if and only if this is below 1. It may be infinite. Since it is proportional
    to that arrival rate, the rate over this load is the highest rate that the queue can bear.

    The load is λ·π(-K'(0))e, where K(s) is the matrix LST of the completion time, by the phase of
    the high arrivals, and π is the stationary vector of K(0) (Machihara). Under resume it is ρ₂/(1
    - ρ₁).

    Parameters
    ----------
    scenario
        One class, or two under preemptive priority, with Markovian arrivals.

    Returns
    -------
    float
        The effective load.

    Raises
    ------
    NoSolverError
        For another model.
    SolverError
        Past the limit on phases, or if an iteration does not converge.
    """
    scenario = load(scenario)
    unknown = scenario.features - SOLVERS["machihara"].features
    if reason := f"does not cover {in_words(unknown)}" if unknown else Machihara.misfit(scenario):
        raise NoSolverError(f"the effective load {reason}")
    *above, lowest = scenario.classes
    endless = lowest.arrivals.mean_rate and effective_service_index(scenario, len(above)) <= 1
    if endless or any(customers.load >= 1 for customers in above):
        return math.inf
    return _queues(scenario)[-1].effective_load


def _queues(scenario: Scenario) -> list[LowQueue]:
    streams = [MapClass.of(customers) for customers in scenario.classes]
    if (phases := math.prod(stream.phases for stream in streams)) > MAX_PHASES:
        raise SolverError(f"the arrivals have {phases} joint phases; the limit is {MAX_PHASES}")
    queues, high, index = [], NOBODY, math.inf
    for rank, low in enumerate(streams):
        if low.rate:
            index = min(index, effective_service_index(scenario, rank))
        queues.append(LowQueue(high, low, scenario.interrupted, index))
        high = low
    return queues


def _number(queue: LowQueue, metric: Metric) -> Value:
    if not queue.low.rate:
        return ALWAYS_ZERO.evaluate(metric)
    at_departures = metric.quantity == "number_at_departure"
    moments = Moments(queue, queue.in_z, partial(queue.number_moment, at_departures))
    if metric.order:
        return moments.evaluate(metric)
    law = CountLaw(moments, partial(queue.number_pmf, at_departures), queue.accuracy)
    return law.evaluate(metric)
