"""Probabilities of about 1e-9, or as small as a solver knows them to four digits."""

from queues import CONSTANT, ERLANG, EXPONENTIAL, HYPER, bursts, one, poisson, renewal, several

UNIFORM = {"kind": "uniform", "low": 0, "high": 2}
WEIBULL = {"kind": "weibull", "mean": 1, "cv": 0.6}
GAMMA = {"kind": "gamma", "mean": 1, "cv": 1.5}
TWO_SIZES = {"kind": "discrete", "values": [0.5, 10.5], "probs": [0.95, 0.05]}
STAGES = {"kind": "stages", "stages": [CONSTANT | {"value": 0.5}, EXPONENTIAL | {"mean": 0.5}]}

MIXED = (poisson(0.3), ERLANG), (poisson(0.4), HYPER)
HEAVY_HIGH = (poisson(0.6), EXPONENTIAL), (poisson(0.05), EXPONENTIAL)
LONG_LOW = (poisson(0.3), EXPONENTIAL), (poisson(0.05), EXPONENTIAL | {"mean": 5})
FIXED_LOW = (poisson(0.5), EXPONENTIAL), (poisson(0.01), CONSTANT | {"value": 30})
THREE = (poisson(0.2), UNIFORM), (poisson(0.3), GAMMA), (poisson(0.2), CONSTANT)
BURSTY = (bursts(0.3), ERLANG), (bursts(0.3), EXPONENTIAL)
ALIKE = (poisson(0.3), ERLANG), (bursts(0.3), ERLANG)
LOW_BUFFER = (poisson(0.2), EXPONENTIAL), (poisson(0.4), ERLANG, ("capacity", 35))
LOGNORMAL_GAPS = renewal(kind="lognormal", mean=1.5, cv=1.5)

CASES = {
    "M/M/1/K": (one(poisson(0.5), EXPONENTIAL, capacity=29), "a.loss"),
    "M/M/1, load 0.05": (one(poisson(0.05), EXPONENTIAL), "a.number.pmf(7)"),
    "M/M/1, load 0.95": (one(poisson(0.95), EXPONENTIAL), "a.number.tail(400)"),
    "M/D/1/K": (one(poisson(0.8), CONSTANT, capacity=38), "a.loss"),
    "M/D/1": (one(poisson(0.7), CONSTANT), "a.wait.tail(30)"),
    "M/H2/1": (one(poisson(0.6), HYPER), "a.sojourn.tail(190)"),
    "Weibull service": (one(poisson(0.7), WEIBULL), "a.number.pmf(38)"),
    "gamma service": (one(poisson(0.5), GAMMA), "a.wait.tail(75)"),
    "rare long jobs": (one(poisson(0.5), TWO_SIZES), "a.number.tail(65)"),
    "service in stages": (one(poisson(0.6), STAGES), "a.sojourn.tail(30)"),
    "D/M/1": (one(renewal(kind="deterministic", value=1.25), EXPONENTIAL), "a.number.tail(43)"),
    "lognormal gaps": (one(LOGNORMAL_GAPS, EXPONENTIAL), "a.number.pmf(65)"),
    "gamma gaps": (one(renewal(kind="gamma", mean=2, cv=2), EXPONENTIAL), "a.wait.tail(100)"),
    "Pareto gaps": (
        one(renewal(kind="pareto", shape=2.5, minimum=1), EXPONENTIAL),
        "a.number_at_arrival.tail(20)",
    ),
    "MMPP/E3/1/K": (one(bursts(0.5), ERLANG, capacity=60), "a.loss"),
    "slow MMPP": (one(bursts(0.35, 0.001), EXPONENTIAL, capacity=70), "a.loss"),
    "MMPP, uniform service": (one(bursts(0.5), UNIFORM), "a.wait.tail(64)"),
    "M/M/20/K": (one(poisson(15), EXPONENTIAL, 20, capacity=80), "a.loss"),
    "M/E3/3/K": (one(poisson(2), ERLANG, 3, capacity=34), "a.loss"),
    "M/H2/2/K": (one(poisson(1), HYPER, 2, capacity=75), "a.loss"),
    "GI/M/4": (one(renewal(kind="uniform", low=0, high=0.7), EXPONENTIAL, 4), "a.wait.tail(12)"),
    "FCFS, two classes": (several("fcfs", *MIXED), "a.sojourn.tail(190)"),
    "FCFS, a class's number": (several("fcfs", *MIXED), "a.number.pmf(60)"),
    "FCFS, all numbers": (several("fcfs", *THREE), "system.number.tail(55)"),
    "FCFS, two MMPPs": (several("fcfs", *BURSTY), "b.wait.tail(55)"),
    "shared buffer": (several("non-preemptive", *ALIKE, capacity=50), "b.loss"),
    "non-preemptive, high": (several("non-preemptive", *MIXED), "a.wait.tail(90)"),
    "non-preemptive, low": (several("non-preemptive", *MIXED), "b.number.tail(100)"),
    "long low jobs": (several("non-preemptive", *LONG_LOW), "a.number.tail(38)"),
    "fixed low jobs": (several("non-preemptive", *FIXED_LOW), "a.number.tail(50)"),
    "middle class": (several("non-preemptive", *THREE), "b.sojourn.tail(80)"),
    "preemptive, low": (several("preemptive", *MIXED), "b.sojourn.tail(280)"),
    "busy high class, time": (several("preemptive", *HEAVY_HIGH), "b.sojourn.tail(320)"),
    "busy high class, number": (several("preemptive", *HEAVY_HIGH), "b.number.pmf(22)"),
    "preemptive, two MMPPs": (several("preemptive", *BURSTY), "b.wait.tail(120)"),
    "low buffer": (several("preemptive", *LOW_BUFFER), "b.loss"),
}
