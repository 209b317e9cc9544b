"""The cases of the calibration. Their true values come from a solver or from a closed form."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import workloads as w
from scipy.optimize import brentq

from queuecheck.analytic import solve
from queuecheck.model import Scenario, load

FAULTS = Path(__file__).parent.parent / "tests" / "faults"
REFERENCES = FAULTS.parent / "cases"


class Case(NamedTuple):
    """The `precision` is loose, so that runs stop about as soon as they are trusted.

    That is where an interval is at its weakest.
    """

    scenario: Scenario
    metric: str
    precision: float
    known: float | None = None

    def truth(self):
        return self.known or solve(self.scenario, [self.metric])[self.metric].value


def one_class(arrivals, service, server=(), **keys):
    arrivals = arrivals if isinstance(arrivals, dict) else w.poisson(arrivals)
    customers = {"name": "a", "arrivals": arrivals, "service": service, **keys}
    return load({"classes": [customers], "discipline": {"kind": "fcfs"}, "server": dict(server)})


def fault(name, precision):
    scenario = load(FAULTS / f"{name}.toml")
    [(metric, truth)] = scenario.claims.items()
    return Case(scenario, metric, precision, truth)


def sometimes_long(chance, factor):
    return {"kind": "hyperexponential", "probs": [1 - chance, chance], "rates": [1, 1 / factor]}


def loss(rate, servers, capacity):
    """Of M/M/c/K; with no waiting room, of any service of mean 1."""
    weights = np.cumprod(rate / np.minimum(np.arange(1, capacity + 1), servers))
    return weights[-1] / (1 + weights.sum())


def with_vacation(vacation, precision):
    """M/M/1 at the load 0.5 waits 1, and the rest of a vacation (Fuhrmann and Cooper)."""
    scenario = one_class(0.5, w.exponential(), {"vacation": vacation})
    law = scenario.server.vacation
    return Case(scenario, "a.wait.mean", precision, 1 + law.moment(2) / (2 * law.moment(1)))


def with_gaps(gap, precision):
    """G/M/1: an arrival finds the server busy with the chance σ = A*(μ(1 - σ))."""
    scenario = one_class({"kind": "renewal", "interarrival": gap}, w.exponential(0.7))
    law = scenario.classes[0].arrivals.interarrival
    busy = brentq(lambda s: law.mgf((s - 1) / 0.7) - s, 0, 0.99)
    return Case(scenario, "a.number.mean", precision, 0.7 / law.moment(1) / (1 - busy))


SLOW_PHASES = {
    "kind": "mmpp",
    "generator": [[-1, 1, 0, 0], [1, -1.0002, 2e-4, 0], [0, 0, -1, 1], [2e-3, 0, 1, -1.002]],
    "rates": [0.3, 0.5, 0.8, 1.0],
}
OUTLIER = {"kind": "empirical", "values": [0.5, 1.5] * 2500 + [100]}
RARE_CLASS = w.two_classes(high={"arrivals": w.poisson(5e-4), "service": w.exponential(50)})

ORDINARY = {
    "W1": Case(w.W1, w.LOW_MEAN, 0.01),
    "W2": Case(w.W2, w.LOW_MEAN, 0.01),
    "hyperexponential service": Case(w.HYPEREXPONENTIAL, w.LOW_MEAN, 0.02),
    "bursty MAP": Case(w.BURSTY, w.LOW_MEAN, 0.01),
    "repeat-identical": Case(w.repeating("repeat-identical"), w.LOW_MEAN, 0.02),
    "repeat-identical, power tail": Case(w.POWER_TAIL, w.LOW_MEAN, 0.03),
    "slotted threshold queue": Case(w.SLOTTED_THRESHOLD, w.LOW_MEAN, 0.02),
    "second moment": Case(w.W1, "low.sojourn.moment(2)", 0.03),
    "variance in heavy traffic": Case(w.W2, "low.number.variance", 0.03),
    "tail in heavy traffic": Case(w.W2, "low.sojourn.tail(60)", 0.3),
    "0.99 quantile": Case(w.W1, "low.sojourn.quantile(0.99)", 0.05),
    "probability of 1e-4": Case(w.HIGH_ALONE, "high.sojourn.tail(13.16)", 0.5),
}
SERVERS_AND_LOSSES = {
    "ten servers": fault("ten-servers", 0.2),
    "loss of M/M/1/30": Case(
        one_class(0.9, w.exponential(), capacity=30), "a.loss", 0.3, loss(0.9, 1, 30)
    ),
    "Erlang B, 20 servers, lognormal": Case(
        one_class(14, {"kind": "lognormal", "mean": 1, "cv": 2}, {"count": 20}, capacity=20),
        "a.loss",
        0.3,
        loss(14, 20, 20),
    ),
}
RARE = {
    "long job": Case(one_class(0.5, sometimes_long(1e-3, 100)), "a.wait.mean", 0.3),
    "long job of little weight": Case(one_class(0.5, sometimes_long(2e-4, 12)), "a.wait.mean", 0.1),
    "empirical outlier": Case(one_class(0.5, OUTLIER), "a.wait.tail(5)", 0.3),
    "long vacation": with_vacation(sometimes_long(1e-3, 50), 0.3),
    "lognormal vacation": fault("lognormal-vacation", 0.3),
    "long gap": with_gaps(sometimes_long(1e-3, 100), 0.3),
    "slow arrival phases": Case(one_class(SLOW_PHASES, w.exponential()), "a.number.mean", 0.3),
    "rare class": Case(RARE_CLASS, "low.sojourn.tail(10)", 0.3),
}
# Each run of these takes from seconds to a minute.
LONG = {
    name: fault(name, 0.3)
    for name in (
        "erlang-b-lognormal",
        "thousand-servers",
        "two-time-scales",
        "rare-long-job",
        "rare-long-vacation",
        "rare-class",
    )
}
CASES = ORDINARY | SERVERS_AND_LOSSES | RARE | LONG

# For the learned controls. A run is dear, so each serves many metrics; None stands for its claims.
LOW_SHAPES = ["sojourn.mean", "sojourn.moment(2)", "number.variance", "sojourn.quantile(0.99)"]
LEARNED = {
    "W1": (
        w.W1,
        [f"low.{name}" for name in (*LOW_SHAPES, "sojourn.tail(20)", "number.pmf(5)")]
        + [f"high.sojourn.{name}" for name in ("mean", "variance", "quantile(0.9)", "tail(8)")],
    ),
    "W2": (w.W2, [f"low.{name}" for name in (*LOW_SHAPES, "sojourn.tail(60)", "number.tail(40)")]),
    "ten servers": (
        one_class(8, w.exponential(), {"count": 10}),
        [f"a.wait.{name}" for name in ("mean", "moment(2)", "tail(0)", "tail(2)", "quantile(0.9)")]
        + ["a.number.variance", "a.number.tail(30)"],
    ),
    "MAPs and redraws": (load(REFERENCES / "preemptive-different-map-ph.toml"), None),
    "working vacations": (load(REFERENCES / "threshold-continuous.toml"), None),
    "slotted vacations": (load(REFERENCES / "threshold-ma-030.toml"), None),
    "stages, renewal": (load(REFERENCES / "stage-hyper-stationary-phase.toml"), None),
    "MAPs, lognormal": (load(REFERENCES / "preemptive-resume-map-general.toml"), None),
    "call centre": (load(REFERENCES / "markov-call-centre.toml"), None),
}
