"""Random questions that closed forms answer in high precision, where solvers find it hardest.

Each family takes a `random.Random` and gives a `Question`. Nothing here uses the solvers' code.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Callable
from functools import reduce
from itertools import pairwise
from typing import NamedTuple

from mpmath import mp, mpf

from queuecheck.analytic import SolverError, solve
from queuecheck.model import Scenario
from support import customers, erlang, exponential, fixed, queue, stages

DIGITS = 100
SLACK = 1e-70  # what cancellation in a closed form may leave


class Question(NamedTuple):
    """`exact` is the value of `metric`, or for a quantile the tail as a function of the time."""

    scenario: Scenario
    metric: str
    exact: mpf | Callable
    solvers: list[str]

    def answer(self, solver):
        """The solver's row, or None if it declines."""
        # A metric of the whole system keeps `solve` from leaving out a lower class.
        metrics = [self.metric, "system.empty"]
        try:
            row = solve(self.scenario, metrics, solver=solver)[self.metric]
        except SolverError:
            return None
        return None if row.value is None else row

    @mp.workdps(DIGITS)
    def holds(self, row):
        """Whether the truth lies within the row's stated error."""
        low, high = mpf(row.value) - row.error, mpf(row.value) + row.error
        if not callable(self.exact):
            return low - SLACK <= self.exact <= high + SLACK
        level = 1 - mpf(float(self.metric.partition("(")[2].rstrip(")")))
        return self.exact(high) <= level + SLACK and (low <= 0 or self.exact(low) >= level - SLACK)


# A law made of atoms and uniform parts has the transform Σ c·exp(-st)/sᵐ, kept as {(t, m): c}.


def _transform(law):
    match law["kind"]:
        case "deterministic":
            return {(mpf(law["value"]), 0): mpf(1)}
        case "uniform":
            low, high = mpf(law["low"]), mpf(law["high"])
            return {(low, 1): 1 / (high - low), (high, 1): -1 / (high - low)}
        case "empirical":
            values = law["values"]
            return {(mpf(v), 0): mpf(n) / len(values) for v, n in Counter(values).items()}
    return reduce(_times, map(_transform, law["stages"]))


def _times(first, second, horizon=math.inf):
    terms, rising = defaultdict(mpf), sorted(second.items())
    for (t, m), c in first.items():
        for (u, n), d in rising:
            if t + u > horizon:
                break
            terms[t + u, m + n] += c * d
    return terms


def _mean(law):
    """The coefficient of -s in the transform."""
    return -sum(c * (-t) ** (m + 1) / mp.factorial(m + 1) for (t, m), c in _transform(law).items())


def _cdf(terms, x):
    return sum(c * (x - t) ** m / mp.factorial(m) for (t, m), c in terms.items() if t <= x)


def _waiting(numerator, rate, service, x, derivative=0):
    """The inverse of numerator/(s - λ + λB(s)), term by term in B, as Erlang did for M/D/1."""
    total, terms, n = mpf(0), numerator, 1
    while terms:
        for (t, m), c in terms.items():
            if t <= x and (power := m + n - 1 - derivative) >= 0:
                growth = mp.hyp1f1(n, power + 1, rate * (x - t))
                total += c * (x - t) ** power / mp.factorial(power) * growth
            elif t <= x:
                total += c * rate * mp.exp(rate * (x - t))
        terms, n = _times(terms, {key: -rate * c for key, c in service.items()}, x), n + 1
    return total


def _short(rng, low, high):
    """A number with so few bits that sums of them are exact."""
    return round(rng.uniform(low, high) * 1024) / 1024


def _uniform(rng, low):
    return {"kind": "uniform", "low": low, "high": low + rng.choice([1 / 64, _short(rng, 0.1, 2)])}


def _rough_law(rng):
    low = _short(rng, 0.5, 1.5)
    data = {"kind": "empirical", "values": [low] + [_short(rng, 0.5, 3) for _ in range(3)]}
    laws = [fixed(low), _uniform(rng, low), data]
    return rng.choice(
        [*laws, stages(fixed(_short(rng, 0.1, 1)), rng.choice(laws[1:])), stages(*laws[1:])]
    )


def _load(rng):
    return rng.choice([rng.uniform(0.01, 0.95), 1 - 10 ** -rng.uniform(2, 5)])


def _beside(rng, kink):
    """On a kink, or before or after it by anything from 1e-10 to a tenth."""
    return float(kink) + rng.choice([-1, 0, 1]) * 10 ** -rng.uniform(1, 10)


def _ask(rng, scenario, time, tail, x, solvers):
    """For the tail at x, or for the quantile that lies there."""
    level = float(1 - tail(mpf(x)))
    if rng.random() < 0.25 and 1e-6 < level < 1 - 1e-13:
        level *= 1 - 1e-12 * (1 - level)  # not on the edge of an atom, where rounding decides
        return Question(scenario, f"{time}.quantile({level!r})", tail, solvers)
    return Question(scenario, f"{time}.tail({x!r})", tail(mpf(x)), solvers)


def kinks_of_one_class(rng):
    law, time = _rough_law(rng), rng.choice(["wait", "sojourn", "completion"])
    service, rate = _transform(law), _load(rng) / float(_mean(law))
    idle = {(0, 0): 1 - rate * _mean(law)}

    def tail(x):
        if time == "completion":
            return 1 - _cdf(service, x)
        return 1 - _waiting(_times(idle, service) if time == "sojourn" else idle, rate, service, x)

    count = 1 if time == "completion" else rng.randint(1, 3)
    x = _beside(rng, sum(rng.choice(list(service))[0] for _ in range(count)))
    scenario = queue("fcfs", customers("a", rate, law))
    return _ask(rng, scenario, f"a.{time}", tail, min(x, 6.0), ["mg1", "machihara"])


def kinks_of_many_values(rng):
    grid, count = rng.choice([64, 1024]), rng.choice([30, 300, 3000])
    values = [rng.randint(grid, 3 * grid) / grid for _ in range(count)]
    law = {"kind": "empirical", "values": rng.choice([values, sorted(set(values))])}
    service, time = _transform(law), rng.choice(["wait", "sojourn"])
    rate = _load(rng) / float(_mean(law))
    idle = {(0, 0): 1 - rate * _mean(law)}
    x = _beside(rng, rng.randint(grid, 2 * grid) / grid)
    exact = 1 - _waiting(_times(idle, service) if time == "sojourn" else idle, rate, service, x)
    scenario = queue("fcfs", customers("a", rate, law))
    return Question(scenario, f"a.{time}.tail({x!r})", exact, ["mg1", "machihara"])


def tails_of_a_service(rng):
    """A completion without interruptions is the service: here a smooth law after a delay."""
    kind, cv = rng.choice(["gamma", "lognormal", "weibull", "pareto"]), 10 ** rng.uniform(-1.5, 0.5)
    law, delay = {"kind": kind, "mean": 1.0, "cv": cv}, rng.choice([0.0, _short(rng, 0.1, 2)])
    spread = mp.log1p(mpf(cv) ** 2)
    if kind == "pareto":
        law = {"kind": kind, "shape": 1 + cv, "minimum": 1.0}
    # A Weibull time is a power of an exponential one.
    power = mp.findroot(lambda r: mp.loggamma(1 + 2 * r) - 2 * mp.loggamma(1 + r) - spread, cv)
    tails = {
        "gamma": lambda x: mp.gammainc(mpf(cv) ** -2, x / cv / cv, regularized=True),
        "lognormal": lambda x: mp.ncdf(-(mp.log(x) + spread / 2) / mp.sqrt(spread)),
        "weibull": lambda x: mp.exp(-((x * mp.gamma(1 + power)) ** (1 / power))),
        "pareto": lambda x: min(1, x ** -law["shape"]),
    }

    def tail(x):
        return tails[kind](x - delay) if x > delay else mpf(1)

    x = rng.choice([_beside(rng, delay + 1), delay + math.exp(cv * rng.uniform(-3, 6))])
    scenario = queue("fcfs", customers("a", 0.01, stages(fixed(delay), law)))
    return _ask(rng, scenario, "a.completion", tail, x, ["mg1", "machihara"])


def kinks_behind_a_lower_job(rng):
    """The high class waits for the rest of a low job, or under phase-level priority of a stage."""
    high, low, load = _rough_law(rng), _rough_law(rng), _load(rng)
    rate, low_rate = 0.6 * load / float(_mean(high)), 0.4 * load / float(_mean(low))
    discipline, solver = rng.choice([("non-preemptive", "mg1"), ("phase-level", "jaiswal-jain")])
    pieces = low.get("stages", [low]) if discipline == "phase-level" else [low]
    found = defaultdict(mpf, {(0, 0): 1 - rate * _mean(high) - low_rate * _mean(low)})
    for piece in pieces:
        found[0, 1] += low_rate
        for (t, m), c in _transform(piece).items():
            found[t, m + 1] -= low_rate * c
    time, service = rng.choice(["wait", "sojourn"]), _transform(high)
    numerator = _times(found, service) if time == "sojourn" else found
    kink = rng.choice(list(found))[0] + rng.choice(list(service))[0]
    scenario = queue(discipline, customers("h", rate, high), customers("l", low_rate, low))

    def tail(x):
        return 1 - _waiting(numerator, rate, service, x)

    return _ask(rng, scenario, f"h.{time}", tail, min(_beside(rng, kink), 6.0), [solver])


def _integral(function, cuts):
    """Of a function that is analytic between the cuts, by Gauss's rule."""
    nodes, weights = mp.gauss_quadrature(12)
    return sum(
        (b - a) / 2 * weight * function((a + b + (b - a) * node) / 2)
        for a, b in pairwise(sorted(set(cuts)))
        for node, weight in zip(nodes, weights, strict=True)
    )


def kinks_under_preemption(rng):
    """Takács: n jobs of length h stretch v to t = v + nh with the chance (v/t)·Poisson(n; λt)."""
    step, low, load = _short(rng, 0.3, 1.5), _short(rng, 0.5, 1.5), _load(rng)
    time = rng.choice(["wait", "completion"])
    law = fixed(low) if time == "wait" else _uniform(rng, low)
    rate, low_rate = 0.4 * load / step, 0.6 * load / float(_mean(law))
    if time == "completion":
        atom, cuts = 0, [mpf(low), mpf(law["high"])]

        def density(v):
            return (cuts[0] < v < cuts[1]) / (cuts[1] - cuts[0])
    else:  # a low job waits for the work that it finds, as in one class with both services
        total, atom = mpf(rate) + low_rate, 1 - mpf(rate) * step - mpf(low_rate) * low
        both = defaultdict(mpf, {(mpf(step), 0): rate / total})
        both[mpf(low), 0] += low_rate / total
        cuts = [mpf(i * step + j * low) for i in range(20) for j in range(10)]

        def density(v):
            return _waiting({(0, 0): atom}, total, both, v, derivative=1)

    def tail(x):
        below = atom
        for n in range(int(x / step) + 1):

            def stretched(v, n=n):
                t = v + n * step
                return density(v) * v / t * mp.exp(-rate * t) * (rate * t) ** n / mp.factorial(n)

            below += _integral(stretched, [min(cut, x - n * step) for cut in cuts])
        return 1 - below

    x = _beside(rng, law.get("high", low) + rng.randint(0, 2) * step)
    scenario = queue("preemptive", customers("h", rate, fixed(step)), customers("l", low_rate, law))
    return _ask(rng, scenario, f"l.{time}", tail, x, ["mg1", "machihara"])


def kinks_of_repeated_jobs(rng):
    """Before two high jobs fit in, a low job is interrupted at most once, and by one job."""
    length, step, rate = _short(rng, 0.5, 1), _short(rng, 1.25, 2), rng.uniform(0.01, 0.3)
    x = _beside(rng, rng.choice([length, length + step, 2 * length + step]))
    lost = min(max(mpf(x) - length - step, 0), length)
    once = mp.exp(-mpf(rate) * step) * -mp.expm1(-rate * lost)
    exact = 1 - (x >= length) * mp.exp(-mpf(rate) * length) * (1 + once)
    mode = rng.choice(["repeat-identical", "repeat-different"])
    classes = customers("h", rate, fixed(step)), customers("l", 0.1, fixed(length))
    scenario = queue({"kind": "preemptive", "interrupted": mode}, *classes)
    return Question(scenario, f"l.completion.tail({x!r})", exact, ["machihara"])


def far_tails_of_constant_service(rng):
    load, x = _load(rng), rng.choice([rng.randint(3, 20), rng.uniform(3, 20)])
    idle, service = {(0, 0): 1 - mpf(load)}, _transform(fixed(1.0))
    scenario = queue("fcfs", customers("a", load, fixed(1.0)))

    def tail(x):
        return 1 - _waiting(idle, load, service, x)

    return _ask(rng, scenario, "a.wait", tail, x, ["mg1", "machihara"])


def _two_scales(rng):
    """A hyperexponential law whose rare branch is up to a million times as long."""
    rare = 2.0 ** -rng.randint(1, 20)
    return {
        "kind": "hyperexponential",
        "probs": [1 - rare, rare],
        "rates": [1.0, rare * 2.0 ** rng.randint(0, 4)],
    }


def _on_top(rng, arrivals, service, load, solvers):
    """The class `a` alone, or for zhao above a class that it preempts."""
    top = customers("a", arrivals, service)
    if load > 0.9 or rng.random() < 0.5:
        return queue("fcfs", top), solvers
    return queue("preemptive", top, customers("b", 0.05, 1.0)), [*solvers, "zhao"]


def phase_type_service(rng):
    """The M/PH/1 queue has a wait of phase type and a matrix-geometric number (Neuts)."""
    law, load = _two_scales(rng), _load(rng)
    start, matrix = mp.matrix([law["probs"]]), -mp.diag(law["rates"])
    ones, visits = mp.ones(2, 1), start * (-matrix) ** -1
    rate = load / float(sum(visits))
    ladder, idle = rate * visits, 1 - rate * sum(visits)
    moves = matrix - matrix * ones * ladder
    ratio = rate * (rate * (mp.eye(2) - ones * start) - matrix) ** -1
    scenario, solvers = _on_top(rng, rate, law, load, ["mg1", "machihara"])
    decay, n = min(abs(root) for root in mp.eig(moves)[0]), int(10 ** rng.uniform(0, 2.3))
    exact = {
        f"a.number.pmf({n})": idle * sum(start * ratio**n),
        f"a.number.tail({n})": idle * sum(start * ratio ** (n + 1) * (mp.eye(2) - ratio) ** -1),
        "a.wait.mean": sum(ladder * (-moves) ** -1),
        "a.wait.moment(3)": 6 * sum(ladder * (-moves) ** -3),
    }
    if rng.random() < 0.5:
        metric = rng.choice(list(exact))
        return Question(scenario, metric, exact[metric], solvers)
    x = rng.choice([10 ** rng.uniform(-2, 2), float(rng.uniform(0, 50) / decay)])
    return _ask(rng, scenario, "a.wait", lambda x: sum(ladder * mp.expm(moves * x)), x, solvers)


def nearly_constant_service(rng):
    """In M/E_k/1 the phases that an arrival finds obey a recursion, and each is exponential."""
    phases, load = rng.choice([5, 20, 60, 200]), rng.uniform(0.1, 0.97)
    x = rng.uniform(0.5, 25)
    mean = phases * mpf(x)  # of the phases that end by x
    found, window, below = [1 - mpf(load)], 1 - mpf(load), mpf(0)
    exactly, at_least = mp.exp(-mean), mpf(1)
    for j in range(int(mean + 40 * mp.sqrt(mean) + 100)):
        below += found[j] * at_least
        at_least, exactly = at_least - exactly, exactly * mean / (j + 1)
        found.append(window * load / phases)
        window += found[-1] - (found[-1 - phases] if j + 1 >= phases else 0)
    scenario = queue("fcfs", customers("a", load, erlang(phases, 1.0)))
    return Question(scenario, f"a.wait.tail({x!r})", 1 - below, ["mg1", "machihara"])


def bursty_arrivals(rng):
    """An arrival at GI/M/1 finds a geometric number, whose ratio solves σ = A(μ(1 - σ))."""
    gaps, load = _two_scales(rng), _load(rng)
    (p, q), (a, b) = map(mpf, gaps["probs"]), map(mpf, gaps["rates"])
    mu = float(1 / (load * (p / a + q / b)))
    # With y = μ(1 - σ) the equation is y² + (a + b - μ)y + ab - μ(pb + qa) = 0.
    half = (a + b - mu) / 2
    decay = mp.sqrt(half**2 - a * b + mu * (p * b + q * a)) - half
    ratio, n = 1 - decay / mu, int(10 ** rng.uniform(0, 2.3))
    arrivals, service = (
        {"kind": "renewal", "interarrival": gaps},
        {"kind": "exponential", "rate": mu},
    )
    scenario, solvers = _on_top(rng, arrivals, service, max(load, ratio**3), ["machihara"])
    exact = {
        f"a.number_at_departure.tail({n})": ratio ** (n + 1),
        f"a.number.pmf({n})": (1 - ratio) * ratio ** (n - 1) / (mu * (p / a + q / b)),
        "a.sojourn.mean": 1 / decay,
        "a.sojourn.variance": 1 / decay**2,
    }
    if rng.random() < 0.5:
        metric = rng.choice(list(exact))
        return Question(scenario, metric, exact[metric], solvers)
    x = float(10 ** rng.uniform(-2, 1.7) / decay)
    return _ask(rng, scenario, "a.sojourn", lambda x: mp.exp(-decay * x), x, solvers)


def exponential_priorities(rng):
    """The low class of the preemptive M/M/1 queue, whose busy period solves a quadratic."""
    load, share, low_mean = _load(rng), rng.uniform(0.1, 0.7), 2.0 ** rng.randint(-10, 10)
    high, low = load * share, load * (1 - share) / low_mean
    scenario = queue("preemptive", customers("h", high, 1.0), customers("l", low, low_mean))
    high, low = mpf(high), mpf(low)
    idle = 1 - high - low * low_mean
    root = mp.sqrt(high)

    def sojourn(sigma):
        return (
            idle
            / (1 - high / (1 + sigma) - low * low_mean / (1 + low_mean * sigma))
            / (1 + low_mean * sigma)
        )

    def stretch(s):
        return (s + high - 1 + mp.sqrt(s + (1 - root) ** 2) * mp.sqrt(s + (1 + root) ** 2)) / 2

    def tail(x):
        return mp.invertlaplace(lambda s: (1 - sojourn(stretch(s))) / s, x, degree=200) if x else 1

    n, work = int(10 ** rng.uniform(0, 1.8)), (high + low * low_mean**2) / idle
    # Without low jobs the high number is geometric, thinned by their arrivals (Miller).
    ratio = high / (1 + stretch(low))
    mean, counting = (
        (low_mean + work) / (1 - high),
        ["mg1", "sleptchenko", "ma", "machihara", "zhao"],
    )
    match rng.randrange(5):
        case 0:
            return Question(
                scenario, f"joint.pmf({n}, 0)", idle * ratio**n, ["sleptchenko", "ma", "zhao"]
            )
        case 1:
            return Question(scenario, "l.number.mean", low * mean, counting)
        case 2:
            return Question(scenario, f"h.number.tail({n})", high ** (n + 1), counting)
        case 3:  # by Cauchy's formula, on a circle so small that nothing folds back
            with mp.extradps(n):
                circle = [z / 10 for z in mp.unitroots(n + DIGITS)]
                exact = sum(sojourn(stretch(low * (1 - z))) / z**n for z in circle) / len(circle)
            return Question(scenario, f"l.number.pmf({n})", exact.real, counting)
    x = float(mean * 10 ** rng.uniform(-2, 1.6))
    return _ask(rng, scenario, "l.sojourn", tail, x, ["mg1", "machihara", "zhao"])


def small_losses(rng):
    """M/M/1/K, alone or above a class that it preempts."""
    load, room = rng.choice([_load(rng), 1 / _load(rng)]), int(10 ** rng.uniform(0, 2))
    classes = [customers("a", load, exponential(1.0), capacity=room)]
    if rng.random() < 0.5:
        mean = 10 ** rng.uniform(-3, 3)
        extra = {"capacity": 20} if load > 0.9 or rng.random() < 0.5 else {}
        classes.append(customers("b", 0.05 / mean, mean, **extra))
    weights, n = [mpf(load) ** k for k in range(room + 1)], rng.randrange(room)
    exact = {
        "a.loss": weights[-1],
        f"a.number.pmf({n})": weights[n],
        f"a.number.tail({n})": sum(weights[n + 1 :]),
        "a.number.mean": sum(k * weight for k, weight in enumerate(weights)),
    }
    metric = rng.choice(list(exact))
    return Question(queue("preemptive", *classes), metric, exact[metric] / sum(weights), ["ma"])


FAMILIES = {
    family.__name__: mp.workdps(DIGITS)(family)
    for family in [
        kinks_of_one_class,
        kinks_of_many_values,
        kinks_behind_a_lower_job,
        kinks_under_preemption,
        kinks_of_repeated_jobs,
        far_tails_of_constant_service,
        tails_of_a_service,
        phase_type_service,
        nearly_constant_service,
        bursty_arrivals,
        exponential_priorities,
        small_losses,
    ]
}
