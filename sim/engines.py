"""Choosing and starting an engine."""

import logging
import secrets
from collections.abc import Callable
from typing import Any, Literal

from ..model.errors import InputError, UserCodeError, suggest
from ..model.files import ScenarioLike, load
from ..model.fingerprint import UserCode
from ..model.scenario import Scenario
from ..model.user_caches import refresh_helpers
from ..model.user_code import PolicyLike, function_from, name_of
from .compiled.custom import compile_policy
from .compiled.engine import CompiledEngine
from .log import DEPARTURE, Engine
from .models import Station
from .models.engine import SimPyEngine
from .streams import Streams

EngineName = Literal["compiled", "simpy"]
BUDGETS = {"compiled": 2_000_000_000, "simpy": 10_000_000}


def start_engine(
    name: str, streams: Streams, *, states: bool, spells: bool = False, last_field: int = DEPARTURE
) -> Engine:
    """`states` keeps the log that time averages need, and `spells` adds who holds each server.

    Exits are logged up to `last_field`.
    """
    if name == "simpy":
        return SimPyEngine(streams, states=states, spells=spells)
    return CompiledEngine(streams, states=states, spells=spells, last_field=last_field)


def with_policy(source: ScenarioLike, policy: PolicyLike | None) -> Scenario:
    scenario = load(source)
    return scenario.replace(policy=function_from(policy)) if policy else scenario


def require_known_engine(engine: str) -> None:
    if engine not in BUDGETS:
        raise InputError(f"unknown engine {engine!r}; {suggest(str(engine), BUDGETS)}")


def budget_of(max_customers: int | None, default: int) -> int:
    return default if max_customers is None else whole_number("max_customers", max_customers)


def usable_engine(scenario: Scenario, engine: str) -> str:
    """The engine asked for, or SimPy if the user's rule runs there only."""
    require_known_engine(engine)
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
    if scenario.server.count > 1:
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
    return scenario.policy is None or not isinstance(compile_policy(scenario.policy), str)


def chosen_seed(seed: int | None) -> int:
    """`seed`, or a fresh one."""
    return secrets.randbelow(2**31) if seed is None else whole_number("seed", seed, least=0)


def whole_number(option: str, value: float, least: int = 1) -> int:
    """Check an option that counts something. 1e6 is as good as 1_000_000."""
    try:
        if value >= least and value == int(value):
            return int(value)
    except (TypeError, OverflowError):
        pass
    raise InputError(f"{option} must be a whole number of at least {least}, not {value!r}")


def fraction(option: str, value: float) -> float:
    if not (isinstance(value, int | float) and 0 < value < 1):
        raise InputError(f"{option} must lie between 0 and 1 (0.05 is 5%), not {value!r}")
    return value
