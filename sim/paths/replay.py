"""What happened in a finite history, from its first arrival to its last traced departure."""

from collections.abc import Sequence

import numpy as np

from ...model.description import Array
from ...model.metrics import Metric
from ...model.scenario import Scenario
from ..inputs.streams import Streams
from ..measurement import log
from ..measurement.measures import Sample, measure
from ..measurement.tally import Tally
from ..statistics.intervals import value_of
from .history import follow


def replay(
    scenario: Scenario,
    metrics: list[Metric],
    engine: str,
    seed: int,
    identities: Sequence[int] | None = None,
) -> tuple[int, list[float | None]]:
    """The number of customers who left, and the value of each metric."""
    measures = [measure(metric, scenario) for metric in metrics]
    tally = Tally(term for each in measures for term in each.sums)
    totals, customers = np.zeros((1, len(tally.columns))), 0
    samples: dict[Sample, list[Array]] = {
        Sample.of(metric): [] for metric in metrics if metric.statistic == "quantile"
    }
    detail = tally.detail(len(scenario.classes), *(sample.row for sample in samples))
    streams = Streams(scenario, seed, identities=identities)
    opening = min(stream.first_arrival for stream in streams.customers)
    for chunk in follow(streams, engine, detail):
        chunk.states[log.DURATION, chunk.states[log.UNTIL] <= opening] = 0
        tally.add(chunk, totals)
        customers += chunk.exits.shape[1]
        for sample, parts in samples.items():
            parts.append(chunk.exits[sample.row, sample.members(chunk)])
    values = []
    for metric, how in zip(metrics, measures, strict=True):
        value = float(value_of(how.gather(tally, totals[0])))
        if metric.statistic == "quantile" and np.isfinite(value):
            served = np.concatenate(samples[Sample.of(metric)])
            value = float(np.quantile(served, metric.argument, method="inverted_cdf"))
        values.append(max(value, 0.0) if np.isfinite(value) else None)
    return customers, values
