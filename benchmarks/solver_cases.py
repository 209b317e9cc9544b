"""The slowest cases of the solvers, and the queues that most-queue solves too."""

import numpy as np
from queues import CONSTANT, ERLANG, EXPONENTIAL, HYPER, bursts, one, poisson, renewal, several

LOGNORMAL = {"kind": "lognormal", "mean": 1, "cv": 1.5}
WEIBULL = {"kind": "weibull", "mean": 1, "cv": 2}
UNIFORM = {"kind": "uniform", "low": 0.5, "high": 1.5}
THREE_SIZES = {"kind": "discrete", "values": [0.3, 1, 1.7], "probs": [0.3, 0.4, 0.3]}
SMOOTH_GAPS = renewal(kind="erlang", phases=3, mean=1 / 0.3)

# Each with its solver and its metrics.
SLOWEST = {
    "zhao, Erlang-100 and Erlang-20": (
        several(
            "preemptive",
            (poisson(0.3), ERLANG | {"phases": 100}),
            (poisson(0.4), ERLANG | {"phases": 20}),
        ),
        "zhao",
        ["b.sojourn.mean", "b.sojourn.tail(10)", "a.sojourn.tail(3)"],
    ),
    "workload, lognormal and kinks, 8 phases": (
        several("non-preemptive", *((bursts(0.2), law) for law in (CONSTANT, LOGNORMAL, UNIFORM))),
        "workload",
        ["b.sojourn.tail(2.003)"],
    ),
    "workload, Weibull and kinks, 9 phases": (
        several("non-preemptive", (SMOOTH_GAPS, WEIBULL), (SMOOTH_GAPS, THREE_SIZES)),
        "workload",
        ["b.sojourn.tail(2.02)"],
    ),
}


def _moments(law):
    return [law.moment(k) for k in range(1, 5)]


def _with_call(scenario, calculator, *arguments):
    """The scenario, and most-queue's calculator with its arguments, its sources and its servers."""
    first = scenario.classes[0]
    rates = [c.rate for c in scenario.classes]
    laws = [_moments(c.service) for c in scenario.classes]
    if calculator.startswith("Map"):
        sources = dict(
            zip(("D0", "D1"), map(np.ndarray.tolist, first.arrivals.markovian()), strict=True)
        )
        form = map(np.ndarray.tolist, first.service.phase_type())
        return scenario, [
            calculator,
            arguments,
            sources,
            dict(zip(("alpha", "T"), form, strict=True)),
        ]
    if calculator.startswith(("MM", "GiM")):
        laws = [1 / moments[0] for moments in laws]
    if calculator == "GiMn":
        rates = [_moments(first.arrivals.interarrival)]
    alone = len(scenario.classes) == 1
    return scenario, [calculator, arguments, *(x[0] if alone else x for x in (rates, laws))]


THREE_CLASSES = (poisson(0.2), ERLANG), (poisson(0.3), HYPER), (poisson(0.3), LOGNORMAL)
TWO_RATES = (poisson(1.2), EXPONENTIAL), (poisson(0.6), EXPONENTIAL | {"mean": 2})
SHARED = {
    "M/G/1": _with_call(one(poisson(0.8), LOGNORMAL), "MG1Calc"),
    "M/M/10/60": _with_call(one(poisson(9), EXPONENTIAL, 10, capacity=60), "MMnrCalc", 10, 50),
    "GI/M/5": _with_call(one(renewal(kind="gamma", mean=0.25, cv=1.5), EXPONENTIAL, 5), "GiMn", 5),
    "M/G/1, 3 classes, non-preemptive": _with_call(
        several("non-preemptive", *THREE_CLASSES), "MG1NonPreemptiveCalc"
    ),
    "M/G/1, 3 classes, preemptive": _with_call(
        several("preemptive", *THREE_CLASSES), "MG1PreemptiveCalc"
    ),
    "M/H2/5": _with_call(one(poisson(4), HYPER, 5), "MGnCalc", 5),
    "MAP/E20/1": _with_call(one(bursts(0.8), ERLANG | {"phases": 20}), "MapPh1Calc"),
    "MAP/E3/5": _with_call(one(bursts(4), ERLANG, 5), "MapPhCCalc", 5),
    "M/M/3, 2 classes, preemptive": _with_call(
        several("preemptive", *TWO_RATES, server={"count": 3}), "MMkPriorityExact", 3, [30, 200]
    ),
}
