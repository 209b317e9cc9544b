"""Hunts through stations with further features."""

import tomllib

import numpy as np
import pytest

from queuecheck import hunt, solve
from queuecheck.model import InputError, load
from queuecheck.model.features import GENERAL_STATION, OWN_RULE, PRINTED_CHAIN
from queuecheck.model.files.writing import as_toml
from queuecheck.validation.hunting.family import Family
from queuecheck.validation.hunting.kinds import ARRIVALS, DISCIPLINES, SERVICE
from queuecheck.validation.hunting.like import Like
from support import case, case_names, customers, erlang, exponential, queue

RUN = {"seed": 1, "workers": 1, "tolerance": 0.05}
ONE = {"classes": 1, "service": "exponential", "disciplines": "fcfs"}


def exact(scenario, name="jobs.number.mean"):
    return {name: solve(scenario, [name])[name].value}


def test_every_feature_of_a_station_can_be_drawn():
    time, continuous = "exponential", [kind for kind in SERVICE if kind != "geometric"]
    streams = [kind for kind in ARRIVALS if kind != "bernoulli"]
    modes = "resume,repeat-identical,repeat-different,stationary-phase"
    families = [
        (DISCIPLINES, modes, streams, continuous, {}),
        ("fcfs", "resume", "bernoulli", None, {}),
        ("fcfs", "resume", "poisson", time, {"servers": "infinite", "batches": "geometric"}),
        ("fcfs", "resume", "poisson", time, {"servers": 2, "waiting_room": 1, "patience": time}),
        (
            "preemptive",
            "resume",
            "poisson",
            time,
            {"orders": "lcfs", "retrials": "constant", "balking": "rising"},
        ),
        ("fcfs", "resume", "poisson", time, {"setup": time, "n_policy": 2, "switchover": time}),
        (
            "ps",
            "resume",
            "poisson",
            time,
            {"weights": "unequal", "breakdowns": time, "failures": "always"},
        ),
        (
            "fcfs",
            "resume",
            "poisson",
            time,
            {"vacations": time, "vacation_service": time, "vacation_policy": "single"},
        ),
    ]
    rng, seen = np.random.default_rng(1), set()
    for disciplines, interrupted, arrivals, service, options in families:
        family = Family.of(disciplines, interrupted, 2, arrivals, service, (0.2, 0.5), options)
        for _ in range(3 if options else 300 if service else 10):
            try:
                seen |= next(family.sketches(rng)).scenario().features
            except InputError:
                continue
    assert GENERAL_STATION - seen == OWN_RULE | PRINTED_CHAIN | {"trace", "maximum"}


def test_servers_and_waiting_room_shrink_to_the_least_that_shows_the_error():
    def wrong_from_three_servers(scenario):
        assert 2 <= scenario.capacity - scenario.server.count <= 9
        return {
            k: v * (1.5 if scenario.server.count > 2 else 1) for k, v in exact(scenario).items()
        }

    family = {"servers": (1, 30), "waiting_room": "2-9", "load": (0.5, 1.5), **ONE}
    found = hunt(wrong_from_three_servers, **family, **RUN).counterexample
    assert (found.server.count, found.capacity) == (3, 5)


def test_a_feature_goes_only_if_the_function_has_a_case_without_it():
    def doubled(scenario):
        return {name: 2 * value for name, value in exact(scenario).items()}

    def without_vacations(scenario):
        return exact(scenario.replace(server={}))

    family = {"vacations": "erlang", "batches": "none,geometric", **ONE, **RUN}
    assert hunt(doubled, **family).counterexample.features == {"poisson", "exponential", "fcfs"}
    assert hunt(without_vacations, **family).counterexample.server.vacation.kind == "erlang"


def test_the_kinds_of_a_gap():
    result = hunt(exact, interarrival="uniform,deterministic", scenarios=8, **ONE, **RUN)
    gaps = {trial.scenario.classes[0].arrivals.interarrival.kind for trial in result.trials}
    assert (result.verdict, gaps) == ("agree", {"uniform", "deterministic"})


def test_it_can_go_on_past_failures():
    def fragile(scenario):
        np.linalg.inv(np.eye(2) * (scenario.server.count != 2))
        return exact(scenario)

    result = hunt(fragile, servers="1-3", keep_going=True, scenarios=12, **ONE, **RUN)
    assert {failure.scenario.server.count for failure in result.failures} == {2}
    assert (result.verdict, len(result.trials) + len(result.failures)) == ("agree", 12)
    assert "; in numpy: _linalg.py, line" in repr(result)
    assert set(result.to_frame()["scenario"]).isdisjoint(f.number for f in result.failures)


@pytest.mark.parametrize(
    "name", [*case_names("markov-[bm]*"), "closed-edf", "markov-slotted-marked", "threshold-ma-030"]
)
def test_scenarios_like_one_keep_its_shape_and_vary_its_numbers(name):
    original, rng = case(name), np.random.default_rng(1)
    family, drawn = Like.scenario(original, None), []
    for sketch, _ in zip(family.sketches(rng), range(20), strict=False):
        try:
            drawn.append(sketch.scenario())
        except InputError:
            continue
    assert len(set(map(repr, drawn))) >= 8
    for scenario in drawn:
        assert scenario.features - {"limit"} == original.features
        assert load(tomllib.loads(as_toml(scenario))) == scenario


def test_a_hunt_like_a_scenario_drops_what_the_error_does_not_need():
    jobs = customers("jobs", 0.4, erlang(3, 1.0), batch={"kind": "geometric", "p": 0.8})
    like = queue("fcfs", jobs, server={"setup": exponential(2.0)})
    found = hunt(
        lambda scenario: exact(scenario.replace(server={})), like=like, **RUN
    ).counterexample
    assert found.features == {"poisson", "erlang", "fcfs", "setup", "exponential"}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"servers": 0}, "whole numbers from 1"),
        ({"patience": "normal"}, "cannot be negative"),
        ({"vacation_policy": "single"}, "needs vacations"),
        ({"servers": 2, "setup": "exponential"}, "cannot be combined with several servers"),
        ({"like": case("closed-edf"), "servers": 2}, "only --load goes with it"),
    ],
)
def test_an_impossible_family_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        hunt(exact, **options, seed=1)
