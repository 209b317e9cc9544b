"""Choosing and starting an engine."""

import logging
from collections.abc import Callable, Sequence
from typing import Any, Literal

import numba

from ..model.errors import InputError, NoSteadyStateError, UserCodeError, suggest
from ..model.features import GENERAL_STATION, in_words
from ..model.files.scenarios import ScenarioLike, load
from ..model.scenario import Scenario
from ..model.stability import unaffected_hint
from ..model.user_code.caches import refresh_helpers
from ..model.user_code.fingerprint import UserCode
from ..model.user_code.functions import PolicyLike, function_from, name_of
from .compiled.custom import compile_policy
from .compiled.engine import CompiledEngine
from .inputs.streams import Streams
from .measurement.log import Detail, Engine
from .models import Station
from .models.engine import SimPyEngine

EngineName = Literal["compiled", "simpy"]
BUDGETS = {"compiled": 2_000_000_000, "simpy": 10_000_000}
SIMULATED = GENERAL_STATION | {
    "run"
}  # by both engines, with their controls and rules of run length


def start_engine(name: str, streams: Streams, detail: Detail) -> Engine:
    return SimPyEngine(streams, detail) if name == "simpy" else CompiledEngine(streams, detail)


def with_policy(source: ScenarioLike, policy: PolicyLike | None) -> Scenario:
    scenario = load(source)
    return scenario.replace(policy=function_from(policy)) if policy else scenario


def require_known_engine(engine: str) -> None:
    if engine not in BUDGETS:
        raise InputError(f"unknown engine {engine!r}; {suggest(str(engine), BUDGETS)}")


def usable_engine(scenario: Scenario, engine: str) -> str:
    """The engine asked for, or SimPy if the user's rule runs there only."""
    require_known_engine(engine)
    if unknown := scenario.features - SIMULATED:
        raise InputError(f"the simulation does not cover {in_words(unknown)}")
    if engine == "compiled" and numba.config.DISABLE_JIT:
        message = "NUMBA_DISABLE_JIT is set, so the run is in SimPy, and much slower."
        logging.getLogger("queuecheck").warning(message)
        engine = "simpy"
    policy = scenario.policy
    if policy is None:
        if scenario.discipline.kind == "custom":
            raise InputError(
                "the 'custom' discipline needs its rule: give --policy module:function"
            )
        return engine
    if isinstance(policy, type) and not issubclass(policy, Station):
        raise InputError(f"the class {policy.__name__} is not a subclass of a SimPy model")
    _make_repeatable(policy)
    if isinstance(policy, type):
        return "simpy"
    if scenario.server.number > 1:
        raise InputError("a policy function runs one server; for more, subclass a SimPy model")
    if scenario.interrupted == "stationary-phase":
        raise InputError("a policy function cannot be combined with 'stationary-phase'")
    if engine == "compiled" and isinstance(reason := compile_policy(policy), str):
        message = "Numba cannot compile the policy %s: %s. It runs in SimPy instead."
        logging.getLogger("queuecheck").warning(message, name_of(policy), reason)
        return "simpy"
    return engine


def _make_repeatable(policy: Callable[..., Any]) -> None:
    """See that the rule depends on nothing but the seed and the present values of its globals."""
    code = UserCode(policy)
    if code.randomness:
        draw = "self.uniform()" if isinstance(policy, type) else "queue.uniform"
        raise UserCodeError(
            f"the rule {name_of(policy)} uses {code.randomness}, which the run's seed does not"
            f" control; use {draw}, a seeded draw from [0, 1)"
        )
    refresh_helpers(code)


def runs_compiled(scenario: Scenario) -> bool:
    if numba.config.DISABLE_JIT:
        return False
    return scenario.policy is None or not isinstance(compile_policy(scenario.policy), str)


def growth_error(
    scenario: Scenario, numbers: Sequence[int], arrived: Sequence[int]
) -> NoSteadyStateError:
    """Name the highest class that piles up, and the load that it has shown."""
    piling = [rank for rank, number in enumerate(numbers) if number > max(numbers) / 50]
    rank = min(piling, key=lambda rank: (scenario.is_bounded(rank), rank))
    customers, gone = scenario.classes[rank], arrived[rank] - numbers[rank]
    pace = (
        f"arrive {arrived[rank] / gone:.3g} times as fast as they leave" if gone else "never leave"
    )
    return NoSteadyStateError(
        f"class {customers.name!r} shows no steady state: its queue kept growing, to"
        f" {numbers[rank]:,} after {sum(arrived):,} arrivals. Its nominal load is"
        f" {customers.load / scenario.server.number:.4g}, but its customers {pace}"
        + unaffected_hint(scenario, rank),
        class_name=customers.name,
    )
