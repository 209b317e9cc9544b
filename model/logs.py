"""`[log]`: one file with a row per customer, as the traces of a scenario's classes."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, PlainValidator, ValidationError

from .data.clocks import ColumnKey, TimeKeys, TimeSource, caution_if_dates
from .data.columns import Column
from .data.durations import Unit, read_durations
from .data.rows import Key, Lines, names_in
from .data.tables import Selection, label_of
from .data.timestamps import Timestamps
from .description import LARGEST, Array, Positive, caution
from .errors import InputError
from .messages import explain

MANY_ZEROS = 0.01  # of the services
MOST_LISTED = 8  # labels, in a message


def _labels(given: object) -> frozenset[str]:
    values = given if isinstance(given, list | tuple) else [given]
    if not values or not all(isinstance(value, str | int | float) for value in values):
        raise ValueError(f"must be a text or a number, or a list of them, not {given!r:.40}")
    return frozenset(label_of(str(value)) for value in values)


@dataclass(frozen=True)
class Records:
    """A log's customers in order of arrival, on the scenario's clock.

    `classes` indexes `names`. `has_service` is whether the services were logged as such, and
    `is_dated` whether the times were timestamps. `remarks` count what was left out.
    """

    names: tuple[str, ...]
    lines: Lines = field(compare=False, repr=False)
    classes: NDArray[np.intp] = field(compare=False, repr=False)
    arrivals: Array = field(compare=False, repr=False)
    services: Array | None = field(compare=False, repr=False)
    starts: Array | None = field(compare=False, repr=False)
    ends: Array | None = field(compare=False, repr=False)
    has_service: bool
    is_dated: bool
    remarks: tuple[str, ...]


class Log(TimeSource):
    """The keys of `[log]`; see docs/logs.md."""

    arrival: TimeKeys
    start: TimeKeys | None = None
    end: TimeKeys | None = None
    service: ColumnKey | None = None
    label: ColumnKey | None = Field(None, alias="class")
    where: dict[str, Annotated[frozenset[str], PlainValidator(_labels)]] = Field(
        default_factory=dict
    )
    time_unit: Unit = "s"
    service_unit: Unit | None = None
    service_scale: Positive = 1.0
    incomplete: Literal["refuse", "skip"] = "refuse"

    def read(
        self, folder: Path, labels: Mapping[str, frozenset[str]]
    ) -> tuple[Records, str | None]:
        """The customers of the classes with these `labels`, and the timestamp of time 0."""
        parts = {"arrival": self.arrival, "start": self.start or (), "end": self.end or ()}
        parts |= {
            name: (key,) if key else ()
            for name, key in (("service", self.service), ("class", self.label))
        }
        selection = self._select(folder, [key for keys in parts.values() for key in keys])
        if not len(selection.lines):
            raise InputError(f"{selection.first_gap}: every row lacks a value")
        following = iter(selection.columns)
        cells = {name: list(islice(following, len(keys))) for name, keys in parts.items()}
        came = self.arrivals(cells["arrival"])
        starts, ends = (self.later(cells[k], came) if cells[k] else None for k in ("start", "end"))
        services = self._services(cells["service"], starts, ends)
        kept, remarks = self._complete(selection, services, (cells["service"] or cells["end"]))
        order = (came.nanoseconds if isinstance(came, Timestamps) else came).argsort(kind="stable")
        arrivals, origin = self._clock(came)
        order = order[kept[order]]
        classes = (
            _classes(cells["class"][0], labels, kept)
            if self.label
            else np.zeros(len(kept), np.intp)
        )
        services, starts, ends = (x if x is None else x[order] for x in (services, starts, ends))
        records = Records(
            tuple(labels),
            selection.lines[order],
            classes[order],
            arrivals[order],
            services,
            starts,
            ends,
            has_service=bool(self.service),
            is_dated=origin is not None,
            remarks=tuple(remarks),
        )
        if services is not None and (zeros := (services == 0).mean()) > MANY_ZEROS:
            caution(f"log: {zeros:.1%} of the services are 0; if they were not served, use 'where'")
        return records, origin

    def _select(self, folder: Path, keys: list[Key]) -> Selection:
        # The keys of a table are always text.
        where = {
            k if names_in(keys) or not k.isdigit() else max(int(k), 1): v
            for k, v in self.where.items()
        }
        labels = [*where, *filter(None, [self.label])]
        return self.select(folder, keys, labels=labels, where=where, is_log=True)

    def _clock(self, came: Timestamps | Array) -> tuple[Array, str | None]:
        if not isinstance(came, Timestamps):
            if self.service and self.time_unit == "s":
                caution_if_dates(came)
            return came, None
        if self.time_unit != "s":
            raise ValueError("with timestamps the unit is the second; leave 'time_unit' out")
        first = came.nanoseconds.min(keepdims=True)
        return (came.nanoseconds - first) / 1e9, Timestamps(first, came.form).first()

    def _services(
        self, cells: list[Column], starts: Array | None, ends: Array | None
    ) -> Array | None:
        if cells:
            services = read_durations(cells[0], self.decimal, self.service_unit, self.time_unit)
            if (large := np.abs(services) > LARGEST).any():
                raise cells[0].fault(int(large.argmax()), "is too large")
        elif self.service_unit:
            raise ValueError("'service_unit' goes with a 'service' column")
        elif starts is None or ends is None:
            return None
        else:
            services = ends - starts
        return services * self.service_scale

    def _complete(
        self, selection: Selection, services: Array | None, cells: list[Column]
    ) -> tuple[NDArray[np.bool_], list[str]]:
        """Which rows to keep, and the remarks on the others."""
        kept = np.ones(len(selection.lines), bool) if services is None else services >= 0
        count = selection.incomplete + int((~kept).sum())
        remarks = [f"Log: {kept.sum():,} customers."]
        if selection.unwanted:
            remarks.append(f"{_rows(selection.unwanted)} left out by 'where'.")
        if count:
            gap = selection.first_gap
            if not kept.all() and (not gap or selection.lines[kept.argmin()] < selection.gap_line):
                gap = cells[0].place(int(kept.argmin()))
            fault = f"{_rows(count)} without a value or with a negative service"
            if self.incomplete == "refuse" or not kept.any():
                advice = (
                    "filter with 'where', or add incomplete = 'skip'"
                    if kept.any()
                    else "none is left"
                )
                raise InputError(f"{gap}: this is the first of {fault}; {advice}")
            remarks.append(f"Skipped as incomplete: {fault}.")
        return kept, [" ".join(remarks)]


def _rows(count: int) -> str:
    return "1 row" if count == 1 else f"{count:,} rows"


def _classes(
    cells: Column, labels: Mapping[str, frozenset[str]], kept: NDArray[np.bool_]
) -> NDArray[np.intp]:
    ranks = {label: rank for rank, own in enumerate(labels.values()) for label in own}
    parts, unknown = [], Counter[str]()
    for start, block in cells.numbered_blocks():
        texts = block.split("\n")
        known = {text: ranks.get(label_of(text), -1) for text in set(texts)}
        parts.append(np.fromiter(map(known.__getitem__, texts), np.intp))
        strangers = np.flatnonzero((parts[-1] < 0) & kept[start : start + len(texts)])
        unknown.update(texts[n][:40] for n in strangers if len(unknown) < 10_000)
    classes = np.concatenate(parts)
    if unknown:
        listed = ", ".join(
            f"{label!r} ({_rows(n)})" for label, n in unknown.most_common(MOST_LISTED)
        )
        raise InputError(
            f"{cells.place(int(((classes < 0) & kept).argmax()))}: no class has the labels {listed}"
            f"{', …' if len(unknown) > MOST_LISTED else ''}; give each to a class in [[classes]],"
            " by its 'name' or its 'labels', or filter with 'where'"
        )
    return classes


def with_traces(data: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """The classes take what they lack from the `log`, which becomes `Records`."""
    try:
        log = Log.model_validate(data["log"])
    except ValidationError as error:
        fault = explain(error, data["log"], "")
        raise InputError.at("", f"log.{fault.place}".rstrip("."), fault.cause) from None
    tables: Any = data.get("classes", [] if log.label else [{"name": "jobs"}])
    if not isinstance(tables, list | tuple) or not all(isinstance(t, Mapping) for t in tables):
        raise ValueError("classes: begin each with [[classes]]; with a log, give them as tables")
    labels = _labels_by_class(tables, log)
    try:
        records, origin = log.read(folder, labels)
    except ValueError as error:
        raise InputError.at("", "log", str(error)) from None
    classes = []
    for given in tables:
        table = {key: value for key, value in given.items() if key != "labels"}
        if (name := str(table.get("name"))) in labels:
            table = _traces(records, list(labels).index(name), origin) | table
        if "service" not in table and name in labels:
            raise InputError.at("", "log", "give its 'service', or both its 'start' and its 'end'")
        classes.append(table)
    return {**data, "classes": classes, "log": records}


def _labels_by_class(tables: Sequence[Mapping[str, Any]], log: Log) -> dict[str, frozenset[str]]:
    """Of the classes that take part of their data from the log."""
    labels: dict[str, frozenset[str]] = {}
    for table in tables:
        if log.label or not table.keys() >= {"arrivals", "service"}:
            name = str(table.get("name"))
            try:
                own = _labels(table.get("labels", name))
            except ValueError as error:
                raise InputError.at("", f"classes.{name}.labels", str(error)) from None
            if twice := [label for other in labels.values() for label in other & own]:
                raise InputError.at("", "classes", f"two classes have the label {twice[0]!r}")
            labels[name] = own
    if not log.label and (len(labels) != 1 or any("labels" in table for table in tables)):
        cause = "name its 'class' column" if labels else "no class takes anything from it"
        raise InputError.at("", "log", cause)
    return labels


def _traces(records: Records, index: int, origin: str | None) -> dict[str, Any]:
    own = records.classes == index
    traces: dict[str, Any] = {"arrivals": {"kind": "trace", "times": records.arrivals[own]}}
    if not own.any():  # it needs a service all the same, which nobody gets
        return traces | {"service": {"kind": "deterministic", "value": 1}}
    traces["arrivals"]["origin"] = origin
    if records.services is not None:
        traces["service"] = {"kind": "trace", "values": records.services[own]}
    return traces


def places_in_ties(arrivals: Array, classes: NDArray[np.intp]) -> NDArray[np.intp]:
    """For each customer, how often the class has changed among those before it in its instant."""
    tied = np.append(False, np.diff(arrivals) == 0)
    changes = np.cumsum(tied & np.append(False, np.diff(classes) != 0))
    return np.asarray(changes - np.maximum.accumulate(np.where(tied, 0, changes)))


def nudged(times: Array, steps: NDArray[np.intp] | Array) -> Array:
    """So many instants later: by just more than the engines take for rounding."""
    return np.asarray(times + steps * np.maximum(1.5e-13 * times, math.ulp(1) ** 2))
