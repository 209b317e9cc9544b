"""A textbook queue from Kendall's notation, such as M/M/3/5."""

import math
import re
import warnings
from typing import Any

from .errors import InputError, InputWarning, suggest
from .files.scenarios import from_dict
from .scenario import Scenario

ORDERS = {"FCFS": "fcfs", "FIFO": "fcfs", "LCFS": "lcfs", "LIFO": "lcfs", "SIRO": "random"}
ORDERS |= {"ROS": "random", "PS": "ps", "SJF": "sjf", "SRPT": "srpt", "FB": "fb"}
ENDLESS = ("INF", "INFINITY", "INFINITE", "∞")
MAX_LENGTH = 100


def looks_like_kendall(text: str) -> bool:
    return bool(re.fullmatch(r"(?i)\s*(GI|[MDGEHU])(_?[0-9k]{1,4})?\s*/[^./]{1,9}/[^.]*", text))


def kendall(
    notation: str,
    *,
    arrival_rate: float | None = None,
    service_mean: float | None = None,
    service_rate: float | None = None,
    arrival_cv: float | None = None,
    service_cv: float | None = None,
    patience_mean: float | None = None,
) -> Scenario:
    """The queue A/S/c/K/N/D, whose one class is named "jobs".

    Parameters
    ----------
    notation
        A and S are M, D, Ek (such as E3), H2 or G. Then come the servers c, and optionally the most
        customers in the system K, the number of sources N, and an order such as LCFS or PS.
        "inf" is no limit, and "+M" after c adds exponential patience.
    arrival_rate
        Arrivals per unit of time; with N sources, those of each idle one.
    service_mean, service_rate
        Give one of them.
    arrival_cv, service_cv
        The coefficient of variation of an H2, which has balanced means, or of a G, which is
        taken to be gamma.
    patience_mean
        For "+M".

    Returns
    -------
    Scenario

    Raises
    ------
    InputError
        If the notation cannot be read, or a number is missing or has no place in it.
    """
    try:
        text = "".join(notation.split()).upper()
        if (service_mean is None) == (service_rate is None):
            raise ValueError("give either --service-mean or --service-rate")
        if text.count("+M") != (patience_mean is not None):
            raise ValueError("'+M', as in M/M/3+M, and --patience-mean go together")
        gaps, service, (servers, room, sources), order = _parts(text.replace("+M", ""))
        rate = _positive("--arrival-rate", arrival_rate)
        if service_mean is None:
            service_mean = 1 / _positive("--service-rate", service_rate)
        jobs = {
            "name": "jobs",
            "arrivals": _arrivals(_law(gaps, 1 / rate, arrival_cv, "arrival"), rate, sources),
            "service": _law(
                service, _positive("--service-mean", service_mean), service_cv, "service"
            ),
            "capacity": room,
        }
        if patience_mean is not None:
            jobs["patience"] = _law("M", _positive("--patience-mean", patience_mean), None, "")
    except ValueError as error:
        raise InputError.at(notation[:MAX_LENGTH], "", str(error)) from None
    station = {"server": {"count": servers or "infinite"}, "discipline": {"kind": order}}
    try:
        return from_dict({"name": notation.strip(), "classes": [jobs], **station})
    except InputError as error:
        raise InputError.at(notation, error.place, error.cause) from None


def _parts(text: str) -> tuple[str, str, list[int | None], str]:
    """The two letters, the three counts with None for no limit, and the order."""
    parts, order = re.split("[-/:]", text[:MAX_LENGTH]), "fcfs"
    if len(parts) > 3 and parts[-1].isalpha() and parts[-1] not in (*ENDLESS, "K", "N"):
        if (name := parts.pop()) not in ORDERS:
            raise ValueError(f"unknown order {name!r}; {suggest(name, ORDERS)}")
        order = ORDERS[name]
    if not 3 <= len(parts) <= 5 or len(text) > MAX_LENGTH:
        raise ValueError("write arrivals/service/servers, and any capacity, as in M/M/3/5")
    counts: list[int | None] = [None] * 3
    for place, part in enumerate(parts[2:]):
        if not (part in ENDLESS or (part.isascii() and part.isdigit() and int(part))):
            what = ("the servers", "the capacity", "the sources")[place]
            raise ValueError(f"{what} must be a number from 1, or inf, not {part!r}")
        counts[place] = None if part in ENDLESS else int(part)
    servers, room, _ = counts
    if room and servers and room < servers:
        raise ValueError(
            f"the capacity counts those in service too: for {room} places to wait,"
            f" write {servers + room}"
        )
    return parts[0], parts[1], counts, order


def _positive(flag: str, value: float | None) -> float:
    if value is None:
        raise ValueError(f"give {flag}")
    if not (isinstance(value, int | float) and 1e-30 <= value <= 1e30):
        raise ValueError(f"{flag} must be a number above 0, from 1e-30 to 1e30, not {value!r:.40}")
    return value


def _arrivals(gap: dict[str, Any], rate: float, sources: int | None) -> dict[str, Any]:
    if gap["kind"] == "exponential":
        kind = {"kind": "finite", "sources": sources} if sources else {"kind": "poisson"}
        return {**kind, "rate": rate}
    if sources:
        raise ValueError("a finite number of sources needs M arrivals")
    return {"kind": "renewal", "interarrival": gap}


def _law(letter: str, mean: float, cv: float | None, whose: str) -> dict[str, Any]:
    flag = f"--{whose}-cv"
    if letter in ("G", "GI", "H2", "H_2"):
        if cv is None:
            raise ValueError(f"{letter} needs {flag}, the standard deviation over the mean")
        if letter[0] == "H":
            return _hyperexponential(mean, _positive(flag, cv), flag)
        if cv == 0:
            return {"kind": "deterministic", "value": mean}
        message = f"{letter} is taken to be gamma; most values depend on more than its mean and cv"
        warnings.warn(message, InputWarning, stacklevel=3)
        return {"kind": "gamma", "mean": mean, "cv": _positive(flag, cv)}
    erlang = re.fullmatch("E_?([0-9]+)", letter)
    if letter not in ("M", "D") and not erlang:
        raise ValueError(f"unknown letter {letter!r}; choose from M, D, E2, E3, …, H2, G")
    if cv is not None:
        raise ValueError(f"{letter} has a cv of its own; {flag} goes with G or H2")
    if erlang:
        return {"kind": "erlang", "phases": int(erlang[1]), "mean": mean}
    if letter == "D":
        return {"kind": "deterministic", "value": mean}
    return {"kind": "exponential", "mean": mean}


def _hyperexponential(mean: float, cv: float, flag: str) -> dict[str, Any]:
    if cv <= 1:
        raise ValueError(f"H2 needs {flag} above 1")
    rare = (1 - math.sqrt((cv**2 - 1) / (cv**2 + 1))) / 2
    probs = [1 - rare, rare]
    return {"kind": "hyperexponential", "probs": probs, "rates": [2 * p / mean for p in probs]}
