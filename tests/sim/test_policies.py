"""The user's own rules. A statistical test here fails a right engine for one seed in 1,000."""

import math
from dataclasses import astuple
from fractions import Fraction

import numpy as np
import pytest

from queuecheck import examples
from queuecheck.examples.policies import LeastWorkLeft, accumulating, exhaustive, few_preemptions
from queuecheck.model import InputError, NoSteadyStateError, UserCodeError, load
from queuecheck.sim import IDLE, simulate, timeline
from queuecheck.sim.models import Station
from queuecheck.validation import validate
from support import W1, customers, erlang, fixed, queue

ENGINES = ["compiled", "simpy"]


def example(name):
    return load(examples.FOLDER / f"{name}.toml")


def custom(*parameters, **extra):
    return {"kind": "custom", "parameters": parameters, **extra}


def trace(name, times, services):
    return customers(name, {"kind": "trace", "times": times}, {"kind": "trace", "values": services})


def history(scenario, policy=None, engine="compiled"):
    result = timeline(scenario, customers=1500, policy=policy, engine=engine, seed=3)
    assert result.engine == engine
    return [astuple(visit) for visit in result]


def assert_same(first, second):
    assert len(first) == len(second) == 1500
    assert [visit[::4] for visit in first] == [visit[::4] for visit in second]
    np.testing.assert_allclose([v[1:4] for v in first], [v[1:4] for v in second], rtol=1e-9)


def assert_agrees(scenario, policy, claims):
    result = validate(scenario, claims, claims=claims, policy=policy, seed=5, workers=1)
    assert (result.verdict, result.engine, result.same_path) == ("agree", "compiled", True)


@pytest.mark.slow
def test_accumulating_priority_has_kleinrocks_means():
    rates, gains = np.array([0.3, 0.2, 0.1]), np.array([4.0, 2.0, 1.0])
    laws, means, squares = [0.5, erlang(2, 1.0), fixed(3)], [0.5, 1, 3], [0.5, 1.5, 9]
    loads = rates * means
    in_order, waits = rates @ squares / 2 / (1 - loads.sum()), np.zeros(3)
    for k in (2, 1, 0):
        overtaken = (loads * waits * (1 - gains / gains[k]))[k + 1 :].sum()
        waits[k] = (in_order - overtaken) / (1 - (loads * (1 - gains[k] / gains))[:k].sum())
    scenario = queue(custom(*gains), *map(customers, "abc", rates, laws))
    assert_agrees(scenario, accumulating, {f"{c}.wait.mean": waits[k] for k, c in enumerate("abc")})


def test_the_example_of_accumulating_priority_claims_the_truth():
    scenario = example("accumulating")
    assert_agrees(scenario, accumulating, scenario.claims)


def test_a_limit_on_preemptions():
    """Each attempt of an exponential job is cut short with the chance q, twice at most."""
    q = 0.3 / (0.3 + 1)
    claims = {"low.preemptions.mean": q + q**2, "low.completion.mean": 1 + (q + q**2) / 0.7}
    assert_agrees(W1.replace(discipline=custom(2)), few_preemptions, claims)


def test_exhaustive_polling_conserves_work():
    """Without switchovers, two like classes wait as they would in order of arrival."""
    scenario = queue("custom", customers("a", 0.3, fixed(1)), customers("b", 0.3, fixed(1)))
    assert_agrees(scenario, exhaustive, {"a.wait.mean": 0.75, "b.wait.mean": 0.75})


@pytest.mark.parametrize("engine", ENGINES)
def test_exhaustive_polling_empties_each_class_in_turn(engine):
    classes = trace("a", [0.5], [1]), trace("b", [0, 0.7], [1, 1]), trace("c", [0.6, 3.5], [1, 1])
    scenario = queue("custom", *classes, server={"switchover": fixed(1)})
    visits = timeline(scenario, policy=exhaustive, engine=engine)
    assert [(v.class_name, v.start) for v in visits] == [
        ("b", 0),
        ("a", 6),
        ("c", 3),
        ("b", 1),
        ("c", 4),
    ]


@pytest.mark.parametrize(
    ("policy", "parameters", "kind"),
    [
        (accumulating, (1, 1), "fcfs"),
        (few_preemptions, (0,), "non-preemptive"),
        (few_preemptions, (1e9,), "preemptive"),
    ],
)
def test_a_policy_at_its_extreme_is_a_discipline_of_ours(policy, parameters, kind):
    scenario = W1.replace(discipline=custom(*parameters))
    assert_same(history(scenario, policy), history(W1.replace(discipline={"kind": kind})))


@pytest.mark.parametrize(
    ("name", "policy"),
    [("accumulating", accumulating), ("few-preemptions", few_preemptions), ("polling", exhaustive)],
)
def test_both_engines_take_the_same_path(name, policy):
    assert_same(*(history(example(name), policy, engine) for engine in ENGINES))


def in_slices(queue):
    """Take turns of `parameters[0]`. The memory holds when the turn ends."""
    rank = max(queue.serving, 0)
    if queue.serving == IDLE or queue.time >= queue.memory[0]:
        rank = 1 - rank if queue.numbers[1 - rank] else rank
        queue.memory[0] = queue.time + queue.parameters[0]
    return rank, queue.memory[0] - queue.time


@pytest.mark.parametrize("engine", ENGINES)
def test_a_policy_has_a_memory_and_an_alarm(engine):
    scenario = queue(custom(2), trace("a", [0], [5]), trace("b", [1], [3]))
    result = timeline(scenario, policy=in_slices, engine=engine)
    assert result.engine == engine
    assert [(v.start, v.departure, v.preemptions) for v in result] == [(0, 8, 2), (2, 7, 1)]


def with_fractions(queue):
    return 0 if Fraction(int(queue.numbers[0])) else 1


def test_a_policy_that_cannot_be_compiled_says_why_and_runs_in_simpy(caplog):
    result = timeline(W1, customers=1500, policy=with_fractions, seed=3)
    assert result.engine == "simpy"
    assert "cannot compile the policy with_fractions" in caplog.text
    assert "Fraction" in caplog.text
    assert_same([astuple(visit) for visit in result], history(W1))


def faulty(queue):
    fault, rank = queue.parameters[0], 0 if queue.numbers[0] else 1
    if fault == 0:
        rank = 1 - rank
    elif fault == 1:
        rank = 2
    elif fault == 2:
        rank = int(queue.numbers[5])
    elif fault == 3:
        raise ValueError("no luck")
    elif fault == 6:
        rank = IDLE
    return rank, -1.0 if fault == 4 else math.nan if fault == 5 else math.inf


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(
    ("fault", "message"),
    [
        (0, r"chose class \d, which has no customer"),
        (1, "chose class 2, which does not exist"),
        (2, r"raised IndexError: .*test_policies.py, line \d+"),
        (3, r"raised ValueError: no luck \(test_policies.py, line \d+\)"),
        (4, "asked to be called after -1"),
        (5, "asked to be called after nan"),
    ],
)
def test_a_fault_is_named_with_the_state_of_the_queue(fault, message, engine, caplog):
    scenario = W1.replace(discipline=custom(fault))
    with pytest.raises(UserCodeError, match=rf"policy faulty {message}.* at time .* numbers \["):
        simulate(scenario, customers=1000, policy=faulty, engine=engine, seed=1, workers=1)
    assert not caplog.text


@pytest.mark.parametrize("engine", ENGINES)
def test_a_policy_that_never_serves_has_no_steady_state(engine):
    scenario = W1.replace(discipline=custom(6))
    with pytest.raises(NoSteadyStateError, match="never leave"):
        simulate(scenario, customers=3000, policy=faulty, engine=engine, seed=1, workers=1)


@pytest.mark.parametrize("answer", [None, "high", 0.5, True])
def test_an_answer_that_is_no_class(answer):
    with pytest.raises(UserCodeError, match="not a class's index"):
        timeline(W1, policy=lambda _: answer, engine="simpy", seed=1)


@pytest.mark.parametrize("engine", ENGINES)
def test_a_policy_that_stops_the_clock_is_refused(engine):
    def restless(queue):
        return (0 if queue.numbers[0] else 1), 1e-12

    with pytest.raises(UserCodeError, match=r"restless .* the clock is stuck"):
        simulate(W1, customers=1000, policy=restless, engine=engine, seed=1, workers=1)


def test_a_policy_is_compiled_anew_when_a_value_that_it_reads_has_changed():
    def favour(queue):
        return first if queue.numbers[first] else 1 - first

    for first in (0, 1):
        ordered = timeline(W1, customers=200, policy=favour, seed=3)
        assert ordered.engine == "compiled"
        assert {v.preemptions for v in ordered if v.class_name == W1.classes[first].name} == {0}


def test_a_policy_may_be_given_by_name():
    named = history(example("polling"), "queuecheck.examples.policies:exhaustive")
    assert named == history(example("polling"), exhaustive)


def test_a_custom_discipline_needs_its_rule():
    with pytest.raises(InputError, match="--policy"):
        simulate(example("polling"))


def test_least_work_left_follows_its_rule():
    scenario = queue("custom", trace("a", [0, 8], [5, 4]), trace("b", [1, 5.5, 9], [2, 2, 1]))
    visits = timeline(scenario, policy=LeastWorkLeft)
    assert [(v.start, v.departure) for v in visits] == [(0, 7), (1, 3), (7, 9), (10, 14), (9, 10)]


@pytest.mark.slow
@pytest.mark.parametrize(("claim", "verdict"), [(0.6, "agree"), (0.7, "disagree")])
def test_a_subclass_gets_intervals_and_verdicts(claim, verdict):
    """The server of any rule that wastes no work is idle for the share 1 - load."""
    scenario = queue("custom", customers("a", 0.2, 0.5), customers("b", 0.3, 1.0))
    result = validate(
        scenario,
        claims={"system.empty": claim},
        policy=LeastWorkLeft,
        seed=2,
        workers=1,
        max_customers=30_000,
    )
    assert (result.verdict, result.engine, result.same_path) == (verdict, "simpy", None)
    assert result["system.empty"].low <= 0.6 <= result["system.empty"].high


class Raises(Station):
    def next_class(self, ready):
        return {}["next"]


class ServesNobody(Station):
    def next_class(self, ready):
        return 1 - ready[0]


@pytest.mark.parametrize(
    ("model", "message"), [(Raises, r"KeyError.*test_policies.py"), (ServesNobody, "")]
)
def test_a_fault_in_a_subclass_is_named(model, message):
    with pytest.raises(UserCodeError, match=f"model {model.__name__} .*{message}"):
        timeline(W1, policy=model, seed=1)
