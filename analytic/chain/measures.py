"""Counts, shares and mean times, from the stationary law alone."""

import numpy as np

from ...model.description import Array
from ...model.metrics import Metric
from ..toolbox.floats import MACHINE_EPSILON
from .linear import difference, ratio
from .state import NONE, SETUP, VACATION, State
from .steady import Ranks, Steady

SHARES = {
    "empty": lambda state: not any(state.numbers),
    "vacation": lambda state: state.mode == VACATION,
    "setup": lambda state: state.mode == SETUP,
    "broken": lambda state: state.repair != NONE,
    "switching": lambda state: state.switch != NONE,
}


def ranks_of(steady: Steady, metric: Metric) -> list[int]:
    return list(steady.moves.ranks) if metric.rank is None else [metric.rank]


def variance(first: Array, second: Array) -> Array:
    return difference(second, np.array([first[0] ** 2, (2 * first[0] + first[1]) * first[1]]))


def measure(steady: Steady, metric: Metric) -> Array | None:
    """The value and its rounding error; None if it takes the chain of a tagged customer."""
    ranks, moves = ranks_of(steady, metric), steady.moves
    match metric.quantity:
        case share if share in SHARES:
            return steady.mean(steady.by_state(SHARES[share]))
        case "number":
            return _statistic(steady.count_law(steady.numbers, ranks), metric)
        case "queue":
            return _statistic(steady.count_law(steady.numbers - steady.in_service, ranks), metric)
        case "number_at_arrival":
            return _statistic(steady.found(ranks), metric)
        case "number_at_departure":
            return _statistic(steady.left_behind(ranks), metric)
        case "joint":
            rank = steady.tail.levels.rank if steady.tail else 0
            others = np.delete(steady.numbers == metric.arguments, rank, axis=1).all(axis=1)
            law, n = steady.count_law(steady.numbers, [rank], others), int(metric.arguments[rank])
            return np.asarray(law[:, n : n + 1].sum(axis=1))
        case "in_service":
            return steady.mean(steady.in_service[:, ranks].sum(axis=1))
        case "utilization":
            busy = steady.by_state(
                lambda state: sum(len(state.serving[r]) * moves.speed(state, r) for r in ranks)
            )
            return steady.mean(busy) / steady.scenario.server.number
        case "throughput":
            return steady.rate("departure", ranks)
        case "preemptions":
            return ratio(steady.rate("preemption", ranks), steady.rate("departure", ranks))
        case "loss" | "balking":
            return ratio(steady.arrival_rate(ranks, metric.quantity), steady.arrival_rate(ranks))
        case "abandonment":
            rates = [moves.patience[r] * _mean_count(steady, steady.waiting, [r]) for r in ranks]
            return ratio(np.sum(rates, axis=0), steady.arrival_rate(ranks))
        case "work":
            return np.asarray(np.sum([_work(steady, rank) for rank in ranks], axis=0))
        case "phases":
            rates = [
                vars(steady.scenario.classes[r].service)["rate"] * _work(steady, r) for r in ranks
            ]
            return np.asarray(np.sum(rates, axis=0))
        case "service_level" if metric.argument == 0:
            return ratio(steady.rate("prompt", ranks), steady.arrival_rate(ranks))
        case "busy_period" if metric.statistic == "mean":
            occupied = steady.numbers.sum(axis=1).clip(max=1)
            beginning = (1 - occupied) * (steady.graph.rates @ occupied)
            return ratio(steady.mean(occupied), steady.mean(beginning))
    return _time(steady, metric, ranks)


def _time(steady: Steady, metric: Metric, ranks: Ranks) -> Array | None:
    """By Little's law, where all who are counted in a place are among those averaged over."""
    quantity, started = metric.quantity, steady.numbers - steady.waiting
    served, admitted = steady.rate("departure", ranks), steady.arrival_rate(ranks, "admitted")
    flow = admitted if quantity == "time_in_queue" else served
    delayed = difference(flow, steady.rate("prompt", ranks))
    at_zero = metric.statistic == "tail" and metric.argument == 0
    if at_zero and quantity in ("wait", "time_in_queue"):
        return ratio(delayed, flow)
    if metric.statistic != "mean":
        return None
    if quantity == "completion":
        return ratio(steady.mean(started[:, ranks].sum(axis=1)), served)
    if quantity != "time_in_queue" and any(steady.moves.patience[rank] for rank in ranks):
        return None
    counts = {"sojourn": steady.numbers, "total_wait": steady.numbers - steady.in_service}
    present = _mean_count(steady, counts.get(quantity, steady.waiting), ranks)
    return ratio(present, delayed if quantity == "positive_wait" else flow)


def _mean_count(steady: Steady, counts: Array, ranks: Ranks) -> Array:
    law = steady.count_law(counts, ranks)
    return np.asarray(law @ np.arange(law.shape[1]))


def _work(steady: Steady, rank: int) -> Array:
    left = steady.moves.services[rank].mean_left

    def begun(state: State) -> float:
        return sum(left[phase] for phase in state.serving[rank] + state.held[rank])

    mean = steady.scenario.classes[rank].service.moment(1)
    return steady.mean(steady.by_state(begun)) + mean * _mean_count(steady, steady.waiting, [rank])


def _statistic(law: Array, metric: Metric) -> Array:
    """Of a count whose law is proportional to `law`."""
    total, counts = law.sum(axis=1), np.arange(law.shape[1], dtype=float)
    if metric.statistic == "variance":
        mean = ratio(law @ counts, total)
        spread = ratio(law @ (counts - mean[0]) ** 2, total)
        return np.asarray(spread + np.array([0, (mean[1] + MACHINE_EPSILON * mean[0]) ** 2]))
    if metric.order:
        return ratio(law @ counts**metric.order, total)
    chosen = counts > metric.argument if metric.statistic == "tail" else counts == metric.argument
    return ratio(law @ chosen, total)
