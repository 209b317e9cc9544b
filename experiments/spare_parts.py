"""The availability of machines whose failed parts queue at one repair shop (Sleptchenko et al.).

Each class of the scenario is one kind of part. A machine has Z parts of that kind installed and
works while k of them do. A failed part is replaced from a base stock of S while the stock lasts.
"""

from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

from ..model import InputError
from ..model.description import Array
from ..model.files.scenarios import ScenarioLike, load
from ..model.matrices import ROUNDING
from ..sim import Estimate
from ..sim.engines import usable_engine
from ..sim.inputs.streams import Streams
from ..sim.measurement import log
from ..sim.options import chosen_seed, fraction, whole_number
from ..sim.paths.history import follow
from ..sim.results import estimate_from
from ..sim.statistics.batch_means import BatchStatistics
from ..sim.statistics.intervals import FEW_BATCHES, IntervalEstimate
from ..sim.steady_state.run import REPLICATIONS
from ..sim.steady_state.run_length import Need, RunLength
from ..validation.values import require_stable_rule
from .pairing import TINY

PerKind = int | Sequence[int]  # one number for every kind of part, or one for each, in class order
Chance = Callable[[np.ndarray], Array]
LEAST_CUSTOMERS = 3200
BATCHES = 32  # of each path
MOST_MISSING = 1e-3  # of the mass of a joint distribution, which is truncated
WARM_UP = 2  # batches
# The relative standard error of the share of machines down. A less precise run has had a handful of
# long shortages, and looks well-behaved just when it has missed the longest.
MOST_ERROR = 0.05


def availability(
    shop: ScenarioLike | Array,
    stocks: PerKind,
    *,
    machines: int,
    installed: PerKind = 1,
    required: PerKind = 1,
    epsilon: float = 1e-6,
) -> float:
    """The mean share of the machines that work.

    A = Σ_n P(n) Π_i P(B_i ≤ Z_i - k_i), where n are the numbers in repair. B_i, one machine's part
    of the max(n_i - S_i, 0) backorders, is hypergeometric (Sleptchenko, Selen, Adan and van
    Houtum). S is the stock, Z the number installed and k the number required.

    Parameters
    ----------
    shop
        A scenario with Poisson failures and exponential repairs, with or without preemption. Or any
        joint distribution of the parts in repair, with an axis for each kind: that of
        `analytic.joint_distribution` can be computed once and tried with many `stocks`.
    stocks
        The base stock: one number for every kind of part, or one for each, in class order.
    machines
        How many there are.
    installed, required
        The parts of each kind in a machine, and how many of them it needs; given like `stocks`.
    epsilon
        The greatest error allowed, from truncating the distribution.

    Returns
    -------
    float

    Raises
    ------
    InputError
        If the numbers do not go together, or the array is no distribution.
    NoSolverError, NoSteadyStateError
        If no solver gives the shop's joint distribution, or it has none.
    """
    from ..analytic import joint_distribution

    joint = shop if isinstance(shop, np.ndarray) else joint_distribution(shop, epsilon)
    if not (joint.ndim and (joint >= 0).all() and abs(joint.sum() - 1) < MOST_MISSING):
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
    """Estimate `availability` for a shop with any arrivals, service and discipline.

    The interval is that of batch means, over independent paths.

    Parameters
    ----------
    shop
        A `Scenario`, a dictionary, or the path of a file.
    stocks
        The base stock: one number for every kind of part, or one for each, in class order.
    machines
        How many there are.
    installed, required
        The parts of each kind in a machine, and how many of them it needs; given like `stocks`.
    customers
        The failures to simulate, over all paths.
    confidence
        The level of the interval.
    seed
        Drawn if not given.

    Returns
    -------
    Estimate
        It is `trusted` only if the run has met many shortages, which come in rare and long spells.

    Raises
    ------
    InputError
        If the numbers do not go together, or the scenario replays a trace or has no load.
    NoSteadyStateError
        If the shop is unstable.
    """
    scenario, seed = load(shop), chosen_seed(seed)
    if scenario.is_finite or not scenario.load:
        raise InputError("availability needs parts that keep failing: no trace, and a rate above 0")
    require_stable_rule(scenario)
    kinds = _chances(len(scenario.classes), stocks, machines, installed, required)
    length = whole_number("customers", customers, least=LEAST_CUSTOMERS) // REPLICATIONS
    alpha = 1 - fraction("confidence", confidence)
    paths = (Streams(scenario, seed, number) for number in range(REPLICATIONS))
    down = np.array([_shares_down(streams, kinds, length) for streams in paths])[:, WARM_UP:]
    if np.count_nonzero(down > ROUNDING) < FEW_BATCHES:
        return Estimate(1 - float(down.mean()), None, None, "too few shortages for an interval")
    batches = BatchStatistics.of(down)

    def interval(alpha: float) -> tuple[float, float]:
        below, above = batches.half_width(alpha)
        return max(batches.mean - below, 0.0), min(batches.mean + above, 1.0)

    ci = IntervalEstimate(batches.mean, interval, batches.failed_diagnostic)
    precise = Need(customers * (batches.error / batches.mean / MOST_ERROR) ** 2, "rare shortages")
    if customers < (need := max(RunLength(scenario, None).least(), precise)).customers:
        ci = need.withhold_trust(ci)
    return estimate_from(ci.mapped(lambda share: 1 - share), alpha)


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


def _shares_down(streams: Streams, kinds: list[Chance], customers: int) -> Array:
    """The time average of the share of machines that are down, in each batch of one path."""
    scenario = streams.scenario
    span = customers / sum(c.rate for c in scenario.classes) / BATCHES
    down, elapsed = np.zeros((2, BATCHES))
    for chunk in follow(
        streams, usable_engine(scenario, "compiled"), log.Detail(states=True), customers
    ):
        states = chunk.states
        batches = np.minimum(states[log.UNTIL] / span, BATCHES - 1).astype(int)
        numbers = (states[log.class_row(log.NUMBER, rank)] for rank in range(len(kinds)))
        up = np.prod([f(n.astype(int)) for f, n in zip(kinds, numbers, strict=True)], axis=0)
        down += np.bincount(batches, states[log.DURATION] * (1 - up), BATCHES)
        elapsed += np.bincount(batches, states[log.DURATION], BATCHES)
    return np.asarray(down / np.maximum(elapsed, TINY))
