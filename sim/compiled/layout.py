"""A scenario as the records that the compiled loop reads."""

import math

import numpy as np
from numpy.typing import NDArray

from ...model.description import Array
from ...model.disciplines import PREEMPTIVE_ORDERS
from ...model.distributions import Stages
from ...model.scenario import Scenario
from ..inputs.streams import Streams
from ..measurement import log
from . import pool, state
from .state import NONE, Records

UNLIMITED = 1 << 62


def station_record(streams: Streams, detail: log.Detail) -> Records:
    scenario = streams.scenario
    discipline, server, breakdown = scenario.discipline, scenario.server, scenario.server.breakdown
    rule = state.CUSTOM if scenario.policy else state.RULES.get(discipline.kind, state.BY_KEY)
    visit = getattr(discipline, "visit", None) if rule == state.POLLING else None
    preempting = range(state.PREEMPTIVE, state.CUSTOM)
    fields = {
        "rule": rule,
        "mode": state.MODES[scenario.interrupted],
        **{
            key: getattr(discipline, key, 0)
            for key in ("preemptible_stages", "threshold", "upper", "lower")
        },
        "compares_heads": rule >= state.BY_KEY,
        "polls": rule == state.POLLING,
        "pooled": server.places > 1 and not scenario.shares_servers,
        "one_line": scenario.one_line,
        "shares": scenario.shares_servers,
        "has_retrials": any(c.retrial for c in scenario.classes),
        "may_preempt": rule in preempting or not PREEMPTIVE_ORDERS.isdisjoint(scenario.orders),
        "size_unit": streams.size_unit,
        "servers": min(server.number, log.NEVER),
        "gated": visit == "gated",
        "visit_limit": getattr(discipline, "limit", 0) if visit == "limited" else UNLIMITED,
        "capacity": scenario.capacity or NONE,
        "slotted": scenario.time == "slotted",
        "switches_off": server.switches_off,
        "has_vacation": server.vacation is not None,
        "single_vacation": server.vacation_policy == "single",
        "servable": sum(1 << k for k, c in enumerate(scenario.classes) if c.vacation_service),
        "n_policy": server.n_policy or 1,
        "has_setup": server.setup is not None,
        "has_switchover": server.switchover is not None,
        "has_breakdown": breakdown is not None,
        "fails_idle": breakdown is not None and breakdown.when == "always",
        "logs_states": detail.states,
        "logs_extended": detail.extended,
        "logs_spells": detail.spells,
        "logs_arrivals": streams.innovations,
        "next_arrival": min(stream.first_arrival for stream in streams.customers),
        **dict.fromkeys(("due", "busy_since"), log.NEVER),
        # The reminder stays at 0, which makes that an instant too.
        **dict.fromkeys(("absence_end", "breakdown_timer", "up_time", "share_due"), math.inf),
    }
    station = np.zeros(1, state.STATION)
    for field, value in fields.items():
        station[field] = value
    return station


def class_records(streams: Streams) -> Records:
    scenario = streams.scenario
    by_stage = scenario.discipline.kind == "stage-discretionary" and not scenario.policy
    classes = np.zeros(len(scenario.classes), state.CLASS)
    classes["order"] = [state.ORDERS.index(order) for order in scenario.orders]
    classes["keyed"] = (classes["order"] > state.ARRIVAL_ORDER) & (classes["order"] < state.PS)
    classes["parameter"] = scenario.class_parameters
    for line, customers, stream in zip(classes, scenario.classes, streams.customers, strict=True):
        line["next_arrival"], line["load"] = stream.first_arrival, stream.load
        line["capacity"], line["balks"] = customers.capacity or NONE, len(customers.balking or ())
        line["impatient"] = customers.patience is not None
        services = enumerate((customers.service, customers.vacation_service))
        line["staged"] = sum(1 << k for k, law in services if by_stage and isinstance(law, Stages))
        if retrial := customers.retrial:
            line["retrial"] = state.OLDEST_RETRIES if retrial.constant else state.EACH_RETRIES
        if (sources := customers.arrivals).kind == "finite":
            line["sources"], line["source_rate"] = sources.sources, sources.rate
            line["pace"] = sources.mean_rate
    return classes


def server_records(count: int) -> Records:
    servers = np.zeros(count, state.SERVER)
    servers["due"], servers["rank"], servers["set_up"] = np.inf, NONE, NONE
    return servers


def idle_pool(scenario: Scenario) -> tuple[Array, NDArray[np.int64]]:
    """`ends` and `idle` for servers that are all idle, and not set up for any class."""
    servers, leaves = scenario.server.places, 1
    while leaves < servers:
        leaves *= 4
    words = math.ceil(servers / 64)
    rows = 1 + (len(scenario.classes) if scenario.server.switchover else 0)
    bits = np.zeros((rows, 64 * (pool.SUMMARY + words)), bool)
    bits[0, :words] = bits[0, 64 * pool.SUMMARY :][:servers] = True
    return np.full(2 * leaves, np.inf), np.packbits(bits, axis=1, bitorder="little").view("<i8")


def balking_table(scenario: Scenario) -> Array:
    table = np.zeros((len(scenario.classes), max(len(c.balking or ()) for c in scenario.classes)))
    for row, customers in zip(table, scenario.classes, strict=True):
        row[: len(customers.balking or ())] = customers.balking or ()
    return table
