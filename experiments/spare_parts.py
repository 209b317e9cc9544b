"""The availability of machines whose failed parts queue at one repair shop (Sleptchenko et al.).

Each class of the scenario is one kind of part. A machine has Z parts of that kind installed and
works while k of them do. A failed part is replaced from a base stock of S while the stock lasts.
"""

from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

from ..model.description import Array
from ..model.errors import InputError
from ..model.files import ScenarioLike, load
from ..sim import Estimate, log
from ..sim.engines import chosen_seed, fraction, usable_engine, whole_number
from ..sim.history import follow
from ..sim.streams import Streams
from ..validation.values import require_stable_rule

PerKind = int | Sequence[int]  # one number for every kind of part, or one for each, in class order
Chance = Callable[[np.ndarray], Array]
PATHS = 32
RESAMPLES = 20_000
WARM_UP = 0.1  # the share of each path that is dropped


def availability(
    shop: ScenarioLike | Array,
    stocks: PerKind,
    *,
    machines: int,
    installed: PerKind = 1,
    required: PerKind = 1,
    epsilon: float = 1e-6,
) -> float:
    """The mean share of the `machines` that work, within `epsilon`.

    `shop` is a scenario with Poisson failures and exponential repairs, with or without preemption.
    It may also be any joint distribution of the parts in repair, with an axis for each kind. That
    of `analytic.joint_distribution` can be computed once and tried with many `stocks`.
    """
    from ..analytic import joint_distribution

    joint = shop if isinstance(shop, np.ndarray) else joint_distribution(shop, epsilon)
    if not (joint.ndim and (joint >= 0).all() and abs(joint.sum() - 1) < 1e-3):
        raise InputError("a joint distribution has no negative entry, and adds up to 1")
    for chances in reversed(_chances(joint.ndim, stocks, machines, installed, required)):
        joint = joint @ chances(np.arange(joint.shape[-1]))
    return min(float(joint), 1.0)


def simulate_availability(
    shop: ScenarioLike,
    stocks: PerKind,
    *,
    machines: int,
    installed: PerKind = 1,
    required: PerKind = 1,
    customers: int = 3_200_000,
    confidence: float = 0.95,
    seed: int | None = None,
) -> Estimate:
    """The same by simulation, for a shop with any arrivals, service and discipline.

    The interval is a bootstrap-t, over independent paths that share the `customers`.
    """
    scenario, seed = load(shop), chosen_seed(seed)
    if scenario.is_replay or not scenario.load:
        raise InputError("availability needs parts that keep failing: no trace, and a rate above 0")
    require_stable_rule(scenario)
    kinds = _chances(len(scenario.classes), stocks, machines, installed, required)
    length = whole_number("customers", customers, least=100 * PATHS) // PATHS
    fraction("confidence", confidence)
    down = np.array([_share_down(Streams(scenario, seed, n), kinds, length) for n in range(PATHS)])
    estimate = 1 - float(down.mean())
    if np.count_nonzero(down > 1e-12) < PATHS / 2:
        return Estimate(estimate, None, None, "too few shortages for an interval")
    least, most = _bootstrap_t(down, confidence, np.random.default_rng(seed))
    return Estimate(estimate, max(1 - most, 0.0), min(1 - least, 1.0))


def _bootstrap_t(values: Array, confidence: float, rng: np.random.Generator) -> tuple[float, float]:
    """An interval for the mean. Shortages come in rare, long spells, too skewed for Student's."""
    again = rng.choice(values, (RESAMPLES, len(values)))
    scores = (again.mean(axis=1) - values.mean()) / again.std(axis=1).clip(1e-300)
    low, high = values.mean() - values.std() * np.quantile(
        scores, [(1 + confidence) / 2, (1 - confidence) / 2]
    )
    return float(low), float(high)


def _enough(stock: int, machines: int, installed: int, required: int) -> Chance:
    """The chance that a machine has enough parts of one kind, by the number in repair.

    The backorders are empty places, spread at random over the machines, so a machine's are
    hypergeometric. With more backorders than places every machine is down.
    """
    from scipy.stats import hypergeom

    if required > installed:
        raise InputError(f"required ({required}) must be at most installed ({installed})")
    places = machines * installed

    @cache
    def table(size: int) -> Array:
        counts = np.arange(size).clip(max=places)
        return np.asarray(hypergeom.cdf(installed - required, places, installed, counts))

    def chance(in_repair: np.ndarray) -> Array:
        backorders = np.maximum(in_repair - stock, 0)
        return np.asarray(table(2 ** int(backorders.max(initial=0)).bit_length())[backorders])

    return chance


def _chances(
    kinds: int, stocks: PerKind, machines: int, installed: PerKind, required: PerKind
) -> list[Chance]:
    def each(option: str, given: PerKind, least: int) -> list[int]:
        values = np.repeat(given, 1 if np.ndim(given) else kinds).tolist()
        if len(values) != kinds:
            raise InputError(f"{option} has {len(values)} entries, for {kinds} kinds of part")
        return [whole_number(option, value, least) for value in values]

    columns = (
        each("stocks", stocks, 0),
        [whole_number("machines", machines)] * kinds,
        each("installed", installed, 1),
        each("required", required, 1),
    )
    return [_enough(*row) for row in zip(*columns, strict=True)]


def _share_down(streams: Streams, kinds: list[Chance], customers: int) -> float:
    """The time average of the share of machines that are down, along one path."""
    scenario = streams.scenario
    start = WARM_UP * customers / sum(c.arrivals.mean_rate for c in scenario.classes)
    down = elapsed = 0.0
    for chunk in follow(streams, usable_engine(scenario, "compiled"), customers):
        states = chunk.states
        durations = np.clip(states[log.UNTIL] - start, 0, states[log.DURATION])
        numbers = (states[log.class_row(log.NUMBER, rank)] for rank in range(len(kinds)))
        up = np.prod([f(n.astype(int)) for f, n in zip(kinds, numbers, strict=True)], axis=0)
        down += durations @ (1 - up)
        elapsed += durations.sum()
    return down / elapsed
