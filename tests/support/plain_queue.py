"""A priority queue written out plainly, with faults to plant, and its log as a scenario."""

import math

import numpy as np

from queuecheck.model import load

NAMES = ("high", "low")


def customers(count, servers=1, seed=0, load=0.8, whole=False):
    """Their ranks, arrival times and services, of mean 1; or of mean about 5, if `whole`."""
    rng = np.random.default_rng(seed)
    gaps, services = rng.exponential(1 / (load * servers), count), rng.exponential(1, count)
    if whole:
        gaps, services = (gaps * 5.6).round(), np.ceil(services * 5)
    return (rng.random(count) < 0.6).astype(int), gaps.cumsum(), services


def serve(ranks, arrivals, services, kind="non-preemptive", servers=1, fault=None):
    """The first starts and the ends. In a tie a service ends, all arrive, and servers choose."""
    count = len(ranks)
    starts, ends, left = np.full(count, np.nan), np.full(count, np.nan), services.astype(float)
    keys = {n: (0 if kind == "fcfs" else ranks[n], n) for n in range(count)}
    waiting, due, coming, now = [], {}, 0, 0.0

    def choose():
        while waiting:
            best = min(waiting, key=keys.get)
            if len(due) == servers:
                worst = max(due, key=keys.get)
                if kind != "preemptive" or ranks[worst] <= ranks[best]:
                    return
                rest = due.pop(worst) - now
                left[worst] = services[worst] if fault == "lost work" else rest
                if fault == "to the back":
                    keys[worst] = ranks[worst], coming - 0.5
                waiting.append(worst)
            waiting.remove(best)
            begin = now + (services.mean() / 2 if fault == "idle" and best % 50 == 25 else 0)
            starts[best], due[best] = np.fmin(starts[best], begin), begin + left[best]

    while coming < count or due:
        now = min([arrivals[coming] if coming < count else math.inf, *due.values()])
        for n in [n for n, time in due.items() if time <= now]:
            ends[n] = due.pop(n)
        if fault == "wrong tie":
            choose()
        while coming < count and arrivals[coming] <= now:
            waiting.append(coming)
            coming += 1
        choose()
    return starts, ends


def logged(path, ranks, columns, kind="non-preemptive", servers=1, decimals=None, rows=slice(None)):
    """The scenario of a log with these `columns`, by their keys in [log]."""
    table = np.column_stack([ranks, *columns.values()])[rows]
    number = "%.17g" if decimals is None else f"%.{decimals}f"
    header = ",".join(["class", *columns])
    np.savetxt(path, table, ["%d", *[number] * len(columns)], ",", header=header, comments="")
    return load(
        {
            "log": {"file": str(path), "class": "class", **{key: key for key in columns}},
            "classes": [{"name": name, "labels": rank} for rank, name in enumerate(NAMES)],
            "server": {"count": servers},
            "discipline": {"kind": kind},
        }
    )


def run_and_log(path, kind, servers=1, *, fault=None, keys="service start end", inputs=None, **log):
    ranks, arrivals, services = inputs or customers(600, servers)
    starts, ends = serve(ranks, arrivals, services, kind, servers, fault)
    columns = {"service": services, "start": starts, "end": ends}
    if callable(log.get("rows")):
        log["rows"] = log["rows"](arrivals, ends)
    chosen = {"arrival": arrivals} | {key: columns[key] for key in keys.split()}
    return logged(path, ranks, chosen, kind, servers, **log)
