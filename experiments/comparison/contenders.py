"""What is compared, under which names, and on which metrics."""

import json
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from ...model import InputError, Scenario
from ...model.description import Description
from ...model.files.scenarios import ScenarioLike, load
from ...model.metrics import Metric, parse_metric, select_metrics
from ...model.user_code.functions import PolicyLike, function_from, name_of

MAX_CONTENDERS = 50

DisciplineLike = str | Mapping[str, Any] | Description


def line_up(
    sources: ScenarioLike | Iterable[ScenarioLike],
    disciplines: DisciplineLike | Iterable[DisciplineLike] | None,
    policies: PolicyLike | Iterable[PolicyLike] | None,
) -> dict[str, Scenario]:
    """Each scenario under each discipline, by name.

    The policies run the `custom` disciplines. If there is none, each is a further contender.
    """
    given, rules = _listed(sources), list(map(function_from, _listed(policies)))
    kinds = _listed(disciplines)
    entries: list[tuple[str, Scenario]] = []
    scenarios = list(map(load, given))
    for place, (source, scenario) in enumerate(zip(given, scenarios, strict=True), start=1):
        is_file = isinstance(source, str | PathLike)
        title = Path(source).stem if is_file else scenario.name or f"scenario {place}"
        variants = [_under(scenario, discipline) for discipline in kinds]
        if not kinds or len(given) == len(kinds) + len(rules) == 1:
            variants.insert(0, scenario)
        if any(_lacks_rule(each) for each in (variants if kinds else scenarios)):
            ruled = [[v.replace(policy=r) for r in rules if _lacks_rule(v)] for v in variants]
            variants = [v for own, each in zip(variants, ruled, strict=True) for v in each or [own]]
        else:
            variants += [scenario.replace(policy=rule) for rule in rules]
        for variant in variants:
            parts = [title] if len(given) > 1 else []
            if kinds or rules:
                parts.append(_rule_name(variant))
            entries.append((", ".join(parts), variant))
    if len(entries) < 2:
        raise InputError("there is nothing to compare: give a second scenario or a --discipline")
    if len(entries) > MAX_CONTENDERS:
        raise InputError(f"{len(entries)} contenders are above the limit of {MAX_CONTENDERS}")
    if len({scenario.is_finite for _, scenario in entries}) > 1:
        raise InputError("a trace or a [run] is finite, and cannot be compared to a steady state")
    seen: Counter[str] = Counter()
    named = {}
    for name, scenario in entries:
        seen[name] += 1
        named[name if seen[name] == 1 else f"{name} #{seen[name]}"] = scenario
    return named


def common_metrics(
    contenders: Mapping[str, Scenario], names: Iterable[str] | None
) -> list[list[Metric]]:
    """The metrics named, or else those of the first contender that all have, as each reads them."""
    first = next(iter(contenders.values()))
    wanted = select_metrics(first, names)
    if not (names or first.metrics or first.claims):
        wanted = [metric for metric in wanted if metric.better]
    rows, refusals = [], []
    for metric in wanted:
        row = []
        for title, scenario in contenders.items():
            try:
                row.append(parse_metric(metric.name, scenario))
            except InputError as error:
                refusals.append(InputError(f"{title}: {error}"))
        if len(row) == len(contenders):
            rows.append(row)
    if refusals and (names or not rows):
        raise refusals[0]
    return [list(column) for column in zip(*rows, strict=True)]


def _listed(items: Any) -> Sequence[Any]:
    if items is None:
        return []
    single = isinstance(items, str | Mapping | Description) or not isinstance(items, Iterable)
    return [items] if single else list(items)


def _lacks_rule(scenario: Scenario) -> bool:
    return scenario.discipline.kind == "custom" and scenario.policy is None


def _under(scenario: Scenario, discipline: DisciplineLike) -> Scenario:
    table = _parse(discipline) if isinstance(discipline, str) else discipline
    names = scenario.metrics or scenario.claims
    kept = [name for name in names if parse_metric(name, scenario).quantity not in ("p1", "p2")]
    try:
        return scenario.replace(discipline=table, policy=None, metrics=kept, claims={})
    except InputError as error:
        raise InputError.at(repr(discipline), error.place, error.cause) from None


def _parse(text: str) -> dict[str, Any]:
    """The table for a discipline that is written `threshold:upper=3,lower=1`."""
    kind, _, settings = text.partition(":")
    table: dict[str, Any] = {"kind": kind.strip()}
    for setting in re.findall(r"(?:\[[^][]*]|[^,])+", settings):
        key, equals, value = map(str.strip, setting.partition("="))
        if not equals or key in table:
            raise InputError(f"{text!r}: write a discipline like threshold:upper=3,lower=1")
        try:
            table[key] = json.loads(re.sub(r"(?<!\d)\.", "0.", value))
        except (ValueError, RecursionError):
            table[key] = value
    return table


def _rule_name(scenario: Scenario) -> str:
    """As `--discipline` would take it, or the policy's name with its parameters."""

    def text(value: object) -> str:
        if isinstance(value, tuple):
            return f"[{','.join(map(text, value))}]"
        return f"{value:.12g}" if isinstance(value, float) else str(value)

    discipline = scenario.discipline
    settings = ",".join(f"{key}={text(value)}" for key, value in discipline.__repr_args__())
    kind = name_of(scenario.policy) if scenario.policy else discipline.kind
    return f"{kind}:{settings}" if settings else kind
