"""A rule runs as it is written now, alike in both engines, or stops with a clear message."""

import math
from dataclasses import astuple

import numba
import numpy as np
import pytest
from scipy import integrate

from queuecheck.model import UserCodeError
from queuecheck.sim import IDLE, Queue, simulate, timeline
from queuecheck.sim.models import Station
from queuecheck.sim.paths.same_path import first_difference
from queuecheck.validation import validate
from support import W1, customers, exponential, fixed, queue
from support.user_files import notebook

ENGINES = ["compiled", "simpy"]
PRELUDE = """
import functools, math, types, numba, numpy as np
from numba.extending import register_jitable
X = 0
settings = types.ModuleType("settings")
settings.X = 0
"""
FAVOUR = "return first if queue.numbers[first] else 1 - first"


def favoured(policy, engine, scenario=W1):
    """The class that is never preempted, and the engine that ran."""
    result = timeline(scenario, customers=100, policy=policy, engine=engine, seed=3)
    [name] = {"high", "low"} - {visit.class_name for visit in result if visit.preemptions}
    return name, result.engine


READS_MUCH = f"""
Y = Z = 0
TABLES = (np.zeros(5000, int),)

@numba.njit
def jitted():
    return Z

def rule(before, queue, default=0, *, keyword=0):
 def nested():
     return X
 outside = settings.X + nested() + [Y for _ in range(1)][0] + TABLES[0][2500] + jitted()
 first = int(0 < outside + before + default + keyword < 8)
 {FAVOUR}

f = functools.partial(rule, 0)
"""


@pytest.mark.slow
def test_each_changed_value_changes_the_rule_in_both_engines():
    cell = notebook(PRELUDE + READS_MUCH)
    others = "settings.X = X = Y = Z = 1; rule.__defaults__ = (1,)"
    others += "; f = functools.partial(rule, 1, keyword=1)"  # the sum is 8 only if none is stale
    for change, name in (("", "high"), ("TABLES[0][2500] = 1", "low"), (others, "high")):
        exec(change, cell)
        for engine in ENGINES:
            assert favoured(cell["f"], engine) == (name, engine), change


@pytest.mark.parametrize(
    ("source", "change"),
    [
        ("@register_jitable\ndef g(): return X\ndef f(queue):\n first = g()", "X = 1"),
        ("class A: X = 0\ndef f(queue):\n first = A.X", "A.X = 1"),
    ],
)
def test_a_change_that_numba_would_miss_runs_in_simpy(source, change, caplog):
    cell = notebook(f"{PRELUDE}{source}\n {FAVOUR}")
    assert favoured(cell["f"], "compiled")[0] == "high"
    exec(change, cell)
    assert favoured(cell["f"], "compiled") == ("low", "simpy")
    assert "It runs in SimPy instead" in caplog.text


def test_a_missing_argument_is_named():
    with pytest.raises(UserCodeError, match=r"missing 1 required positional argument: 'limit'"):
        timeline(W1, policy=lambda queue, limit: 0, seed=1)


@pytest.mark.parametrize(
    ("source", "draw"),
    [
        ("import random", "random.random()"),
        ("from random import random", "random()"),
        ("from random import choice", "choice([0, 1])"),
        ("", "np.random.rand()"),
        ("from numpy.random import rand", "rand()"),
        ("from numpy.random import default_rng", "default_rng().random()"),
        ("rng = np.random.default_rng(1)", "rng.random()"),
        ("A = {'draw': np.random.default_rng(1).random}", "A['draw']()"),
        ("@numba.njit\ndef g(): return np.random.random()", "g()"),
        ("def g():\n import random\n return random.random()", "g()"),
        ("from scipy import stats", "stats.uniform.rvs()"),
        ("import os", "os.urandom(1)[0]"),
    ],
)
def test_randomness_that_ignores_the_seed_is_refused(source, draw):
    rules = f"def f(queue): return {draw}\nclass M(Station):\n def preempts(*_): return {draw}"
    cell = notebook(f"from queuecheck.sim.models import Station{PRELUDE}{source}\n{rules}")
    for rule, advice in (("f", r"queue\.uniform"), ("M", r"self\.uniform\(\)")):
        with pytest.raises(UserCodeError, match=f"the rule {rule} uses .* use {advice}"):
            validate(W1, policy=cell[rule], seed=1)


def by_lot(queue):
    if queue.serving != IDLE:
        return queue.serving
    if queue.numbers[0] and queue.numbers[1]:
        return 0 if queue.uniform < 0.25 else 1
    return 0 if queue.numbers[0] else 1


class ByLot(Station):
    def next_class(self, ready):
        return ready[0] if self.uniform() < 0.25 else ready[-1]


@pytest.mark.parametrize("policy", [by_lot, ByLot])
def test_the_uniform_draw_follows_the_seed_and_has_its_law(policy):
    """Both classes wait throughout. A right draw fails for one seed in 1,000."""
    crowd = {"kind": "trace", "times": [0] * 2000}
    scenario = queue("custom", customers("a", crowd, fixed(1)), customers("b", crowd, fixed(1)))
    first, again, other = (timeline(scenario, policy=policy, seed=seed) for seed in (1, 1, 2))
    assert first.customers == again.customers != other.customers
    early = sum(visit.class_name == "a" and visit.start < 2000 for visit in first)
    assert abs(early - 500) < 3.3 * math.sqrt(2000 * 0.25 * 0.75)


def test_the_uniform_draw_is_the_same_in_both_engines_and_changes_no_other():
    server = {"vacation": exponential(0.3), "switchover": exponential(0.05)}
    assert first_difference(W1.replace(policy=by_lot, server=server), 1, 3000) is None

    def work(**options):
        visits = timeline(W1.replace(discipline={"kind": "fcfs"}), seed=1, **options)
        return [(visit.arrival, visit.departure - visit.start) for visit in visits]

    np.testing.assert_allclose(work(policy=by_lot), work())


def test_a_queue_can_be_built_without_a_draw():
    both = np.ones(2)
    assert by_lot(Queue(0.0, both, both, both, both, IDLE, IDLE, False, both, both)) == 1


def arithmetic(queue):
    """Favours the low class if sum number `parameters[0]` is positive. It is compiled once."""
    case, zero = queue.parameters[0], queue.memory[0]
    n = int(zero) + 3
    value = (
        zero / zero if case == 0
        else n % zero if case == 1
        else math.log(zero) if case == 2
        else math.sqrt(-n) if case == 3
        else int(math.inf * n) if case == 4
        else n**40 if case == 5
        else n * 2**62 if case == 6
        else n << 62 if case == 7
        else n**-n if case == 8
        else int(n * 1e30) if case == 9
        else -np.log(zero) + math.exp(-math.inf) + n**30 if case == 10
        else (-1) ** (n / 6) != (-1) ** (n / 6)  # complex in Python, and NaN when compiled
    )  # fmt: skip
    first = int(value > 0)
    return first if queue.numbers[first] else 1 - first


def with_sum(case):
    return W1.replace(discipline={"kind": "custom", "parameters": [case]})


@pytest.mark.parametrize("case", range(5))
def test_both_engines_stop_with_the_same_message(case, caplog):
    messages, cause = set(), r"raised (ZeroDivision|Value|Overflow)Error.*code.py, line \d+\) at"
    for engine in ENGINES:
        with pytest.raises(UserCodeError, match=cause) as raised:
            timeline(with_sum(case), policy=arithmetic, engine=engine, seed=1)
        messages.add(str(raised.value))
    assert len(messages) == 1
    assert "cannot compile" not in caplog.text


@pytest.mark.parametrize("case", range(5, 10))
def test_an_integer_that_the_machine_cannot_hold_stops_the_compiled_engine(case):
    assert favoured(arithmetic, "simpy", with_sum(case)) == ("low", "simpy")
    with pytest.raises(UserCodeError, match=r"beyond 64 bits.*--engine simpy"):
        simulate(with_sum(case), policy=arithmetic, customers=1000, seed=1)


@pytest.mark.parametrize("engine", ENGINES)
def test_numpys_infinity_is_the_same_in_both_engines(engine):
    assert favoured(arithmetic, engine, with_sum(10)) == ("low", engine)


def test_a_policy_under_numba_is_held_to_pythons_rules_too():
    with pytest.raises(UserCodeError, match="raised ValueError"):
        timeline(with_sum(2), policy=numba.njit(arithmetic), engine="simpy", seed=1)


def test_any_other_difference_is_the_policys_and_no_verdict():
    with pytest.raises(UserCodeError, match="policy arithmetic does not act alike in the two"):
        validate(with_sum(11), policy=arithmetic, seed=1)


class SRPT(Station):
    def next_class(self, ready):
        line = self.lines[0]
        shortest = min(line, key=lambda job: job.remaining)
        line.remove(shortest)
        line.appendleft(shortest)
        return 0

    def preempts(self, rank, job, server):
        return self.lines[rank][0].remaining < server.due - self.env.now


def jobs(times, services, **extra):
    arrivals, service = {"kind": "trace", "times": times}, {"kind": "trace", "values": services}
    return queue("custom", customers("jobs", arrivals, service), **extra)


def bars(result):
    """The spells of service that the plot shows, by customer."""
    rows = result.plot().axes[1].collections
    return [[tuple(path.get_extents().intervalx) for path in row.get_paths()] for row in rows]


def test_a_subclass_may_preempt_within_a_class():
    result = timeline(jobs([0, 1, 2], [10, 4, 1]), policy=SRPT)
    assert [astuple(visit)[2:5] for visit in result] == [(0, 15, 1), (1, 6, 1), (2, 3, 0)]
    assert bars(result) == [[(0, 1), (6, 15)], [(1, 2), (3, 6)], [(2, 3)]]


def test_the_plot_follows_a_job_from_server_to_server():
    result = timeline(jobs([0, 0, 1], [10, 2, 3], server={"count": 2}), policy=SRPT)
    assert bars(result) == [[(2, 11), (0, 1)], [(0, 2)], [(1, 4)]]


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("servers", [1, 2])
def test_the_plot_shows_each_customers_whole_service(engine, servers):
    classes = (customers(name, 0.4 * servers, fixed(1)) for name in "ab")
    scenario = queue("preemptive", *classes, server={"count": servers})
    result = timeline(scenario, customers=30, engine=engine, seed=1)
    assert any(visit.preemptions for visit in result)
    for visit, spells in zip(result, bars(result), strict=True):
        assert len(spells) == visit.preemptions + 1
        assert sum(end - begin for begin, end in spells) == pytest.approx(1)
        assert (np.min(spells), np.max(spells)) == pytest.approx((visit.start, visit.departure))


def test_a_vacations_end_restarts_every_job_that_it_had_begun():
    class Newest(Station):
        def preempts(self, rank, job, server):
            return self.lines[rank][0].serial > job.serial

        def next_class(self, ready):
            self.lines[0].rotate(not self.lines[0][-1].started)
            return 0

    arrivals = {"kind": "trace", "times": [1, 2, 3]}
    slow = customers("jobs", arrivals, fixed(1), vacation_service=fixed(50))
    result = timeline(queue("custom", slow, server={"vacation": fixed(4)}), policy=Newest)
    assert [visit.departure for visit in result] == [7, 6, 5]


def test_srpt_has_the_mean_of_schrage_and_miller():
    """M/M/1 at load 0.6, where shortest job first has 1.96. It fails for one seed in 1,000."""
    rate = 0.6

    def idle(x):
        return 1 - rate * (1 - (1 + x) * math.exp(-x))

    def sojourn(x):
        wait = (1 - idle(x)) / idle(x) ** 2  # the partial second moment, for exponential service
        return wait + integrate.quad(lambda t: 1 / idle(t), 0, x)[0]

    exact = integrate.quad(lambda x: sojourn(x) * math.exp(-x), 0, 50)[0]
    scenario, name = queue("custom", customers("jobs", rate, 1.0)), "jobs.sojourn.mean"
    found = simulate(scenario, [name], policy=SRPT, customers=40_000, confidence=0.999, seed=1)
    assert found[name].low < exact < found[name].high < 1.8
