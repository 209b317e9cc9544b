"""Record what a release offers and writes, for test_releases.py to hold all later ones to.

With the release installed, run `python tests/releases/record.py tests/releases/VERSION` and commit
the new folder. A folder is never written again.
"""

import contextlib
import inspect
import json
import shutil
import sys
import tempfile
from collections import defaultdict
from collections.abc import Mapping
from importlib import import_module
from pathlib import Path

import pandas as pd
from pydantic import BaseModel
from typer.main import get_command

import queuecheck
from queuecheck import analytic, examples, experiments, model, sim, validation
from queuecheck.cli.app import app
from queuecheck.sim.models import PreemptiveModel

PACKAGES = ["", ".model", ".sim", ".sim.models", ".analytic", ".analytic.toolbox", ".validation"]
PACKAGES += [".validation.report", ".experiments", ".experiments.campaigns.plots"]
EXAMPLES = ["campaign.toml", "replay.toml", "best-discretion.toml"]
BY_CHANCE = {"counts"}  # tables whose keys depend on how a run came out


class Surface:
    """By subject, what users may rely on (`offers`) and what they must give (`requires`)."""

    def __init__(self):
        self.offers, self.requires = defaultdict(set), {}

    def to_dict(self):
        parts = {"offers": self.offers, "requires": self.requires}
        return {k: {s: sorted(part[s]) for s in sorted(part)} for k, part in parts.items()}

    def add_package(self, name):
        package = import_module(name)
        for public in getattr(package, "__all__", ()):
            self.offers[name].add(public)
            subject, thing = f"{name}.{public}", getattr(package, public)
            if inspect.isclass(thing):
                self.add_class(subject, thing)
            elif callable(thing):
                self.add_signature(subject, thing)

    def add_class(self, subject, kind):
        self.add_members(subject, kind)
        if issubclass(kind, BaseException):
            self.offers[subject] |= {f"is a {base.__name__}" for base in kind.__mro__[1:]}
        elif not issubclass(kind, pd.DataFrame):
            self.add_signature(subject, kind)

    def add_members(self, subject, thing):
        """Without those that pandas or pydantic bring."""
        kind = thing if inspect.isclass(thing) else type(thing)
        borrowed = {
            n for base in (BaseModel, pd.DataFrame) if issubclass(kind, base) for n in dir(base)
        }
        names = {name for name in dir(thing) if name[0] != "_"} - borrowed
        self.offers[subject] |= names | set(getattr(kind, "__dataclass_fields__", ()))
        self.offers[subject] = {name for name in self.offers[subject] if name[0] != "_"}
        for name in names:
            method = getattr(kind, name, None)
            if inspect.isroutine(method) and callable(method) and is_ours(method):
                self.add_signature(f"{subject}.{name}", method)

    def add_signature(self, subject, function):
        if inspect.isclass(function) and issubclass(function, BaseModel):
            function.model_rebuild()  # until then it has no signature
        parameters = list(inspect.signature(function).parameters.values())
        if any(p.name[0] == "_" for p in parameters):
            return  # a result that only we can build
        facts, required = self.offers[f"{subject}()"], set()
        for position, p in enumerate(p for p in parameters if p.name != "self"):
            facts.add(p.name)
            if p.kind <= p.POSITIONAL_OR_KEYWORD:
                facts.add(f"{p.name} at {position}")
            if isinstance(p.default, str | int | float | tuple | None) and "array" not in repr(
                p.default
            ):
                facts.add(f"{p.name}={p.default!r}")
            if p.default is p.empty and p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD):
                required.add(p.name)
        self.requires[f"{subject}()"] = required

    def add_command(self, subject, command):
        names = {p: p.opts if p.opts[0][0] == "-" else ["an argument"] for p in command.params}
        self.offers[subject] |= {flag for flags in names.values() for flag in flags}
        self.requires[subject] = {flags[0] for p, flags in names.items() if p.required}
        for name, inner in getattr(command, "commands", {}).items():
            self.add_command(f"{subject} {name}", inner)

    def add_result(self, subject, result):
        """The attributes of a result and of all within it, by the way that a user gets there."""
        if isinstance(result, BaseModel):
            return
        if is_ours(type(result)):
            self.add_members(subject, result)
            for name in getattr(result, "__dataclass_fields__", ()):
                if name[0] != "_":
                    self.add_result(f"{subject}.{name}", getattr(result, name))
        elif isinstance(result, Mapping | list | tuple):
            for item in result.values() if isinstance(result, Mapping) else result:
                self.add_result(f"{subject}[]", item)

    def add_json(self, subject, data):
        if isinstance(data, dict):
            self.offers[subject] |= data.keys()
            for key in data.keys() - BY_CHANCE:
                self.add_json(f"{subject}/{key}", data[key])
        elif isinstance(data, list):
            for item in data:
                self.add_json(f"{subject}[]", item)


def is_ours(thing):
    return str(getattr(thing, "__module__", "")).startswith("queuecheck.")


def twice_the_wait(scenario):
    """A wrong formula for the M/M/1 queue, for `hunt` to find."""
    name, load = scenario.classes[0].name, scenario.load
    return {f"{name}.wait.mean": 2 * load / (1 - load) * scenario.classes[0].service.moment(1)}


def results():
    """One of each command, from the files in the current folder, to which two of them write."""
    run, metrics = {"seed": 1, "workers": 1}, ["low.sojourn.mean"]
    family = {"classes": 1, "service": "exponential", "load": 0.5, "scenarios": 1}
    rivals = ["fcfs", "preemptive"]
    return {
        "solve": analytic.solve("w1.toml", metrics),
        "simulate": sim.simulate("w1.toml", metrics, customers=10_000, **run),
        "timeline": sim.timeline("replay.toml", **run),
        "validate": validation.validate("w1.toml", metrics, tolerance=0.1, **run),
        "hunt": validation.hunt(twice_the_wait, tolerance=0.1, out="found.toml", **family, **run),
        "campaign": experiments.campaign("campaign.toml", "results", workers=1).summary,
        "compare": experiments.compare(
            ["w1.toml"], metrics, discipline=rivals, precision=0.1, **run
        ),
        "optimize": experiments.optimize("best-discretion.toml", indifference=0.2, **run),
        "reproduce": experiments.reproduce("jaiswal-jain", effort=0.01, **run),
    }


def seen_by_a_subclass():
    seen = {}

    class Watcher(PreemptiveModel):
        def preempts(self, rank, job, server):
            seen.update(station=self, job=job, server=server)
            return super().preempts(rank, job, server)

    sim.timeline("w1.toml", customers=50, policy=Watcher, engine="simpy", seed=1)
    return seen


def surface():
    """That of the installed queuecheck, as plain data."""
    found = Surface()
    for package in PACKAGES:
        found.add_package(queuecheck.__name__ + package)
    found.add_command("$ queuecheck", get_command(app))
    for command, result in results().items():
        found.add_result(f"result of {command}", result)
        found.add_json(f"$ queuecheck {command} --json ", json.loads(json.dumps(result.to_dict())))
    for name, thing in seen_by_a_subclass().items():
        found.add_members(f"a subclass's {name}", thing)
    return found.to_dict()


def breaks(promised, present):
    """What a user of the `promised` surface would trip over in the `present` one."""
    lost = [
        f"{subject} has lost {fact}"
        for subject, facts in promised["offers"].items()
        for fact in facts
        if fact not in present["offers"].get(subject, ())
    ]
    demanded = [
        f"{subject} now requires {name}"
        for subject, names in promised["requires"].items()
        for name in present["requires"].get(subject, ())
        if name not in names
    ]
    return lost + demanded


def scenarios():
    """Together they have every kind and every key."""
    m, unit = model, model.Exponential(mean=1)
    services = [
        m.Exponential(rate=2),
        m.Hyperexponential(probs=[0.25, 0.75], rates=[1, 3]),
        m.PH(alpha=[1, 0], matrix=[[-2, 1], [0, -3]]),
        m.Phases(probs=[0.5, 0.5], rate=4),
        m.Stages(stages=[m.Erlang(phases=2, mean=0.5), m.Deterministic(value=0.25)]),
        m.Uniform(low=0, high=1),
        m.Gamma(mean=1, cv=0.5),
        m.Lognormal(mean=1, cv=2),
        m.Weibull(mean=1, cv=0.7),
        m.Pareto(shape=3.5, minimum=0.1),
        m.Empirical(values=[0.5, 1e-7, 2], scale=0.5),
    ]
    arrivals = [
        m.Poisson(rate=0.01),
        m.Renewal(interarrival=m.Uniform(low=50, high=150)),
        m.MAP(d0=[[-1, 0.75], [0.5, -0.5]], d1=[[0.125, 0.125], [0, 0]]),
        m.MMPP(generator=[[-1, 1], [2, -2]], rates=[0, 0.1]),
    ]
    classes = [
        m.CustomerClass(name=f"c{k}", arrivals=arrivals[k % len(arrivals)], service=service)
        for k, service in enumerate(services)
    ]
    yield "kinds", m.Scenario(classes=classes, discipline=m.PhaseLevel())
    plain = m.CustomerClass(name='très "urgent"', arrivals=m.Poisson(rate=0.25), service=unit)
    two = [plain, plain.replace(name="low", capacity=5, patience=unit)]
    for rule in (
        m.NonPreemptive(),
        m.StageDiscretionary(
            preemptible_stages=2, interrupted="stationary-phase", chain="as-printed"
        ),
        m.TimeDiscretionary(threshold=0.5, interrupted="repeat-identical"),
        m.Custom(parameters=[1.5, 2], interrupted="repeat-different"),
    ):
        server = m.Server(count=2, switchover=unit)
        yield rule.kind, m.Scenario(classes=two, discipline=rule, server=server)
    slots = m.Geometric(p=0.5)
    slotted = plain.replace(arrivals=m.Bernoulli(p=0.1), service=slots, vacation_service=slots)
    yield (
        "slotted",
        m.Scenario(
            name="In slots",
            source="Ma et al.",
            time="slotted",
            classes=[slotted, slotted.replace(name="low")],
            server=m.Server(vacation=slots),
            discipline=m.Threshold(upper=3, lower=1),
            metrics=["threshold.p1"],
            claims={"low.sojourn.tail(2.5)": 0.5},
        ),
    )
    stamps = m.TraceArrivals(times=["2024-03-31T18:00:00Z", "2024-03-31T18:00:07.5Z"], scale=2)
    traced = plain.replace(arrivals=stamps, service=m.Trace(values=[1, 2]))
    yield "traces", m.Scenario(classes=[traced], discipline=m.FCFS())
    yield "preemptive", m.Scenario(classes=two, discipline=m.Preemptive())


def record(folder):
    try:
        from queuecheck.model.files.writing import as_toml
    except ImportError:  # where 0.1.0 has it
        from queuecheck.model.writing import as_toml

    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        for name in EXAMPLES:
            examples.write(name, Path())
        Path("surface.json").write_text(one_subject_a_line(surface()), "utf-8")
        Path("scenarios").mkdir()
        for name, scenario in scenarios():
            Path("scenarios", f"{name}.toml").write_text(as_toml(scenario), "utf-8")
            Path("scenarios", f"{name}.json").write_text(json.dumps(scenario.to_dict()) + "\n")
        shutil.copytree(scratch, folder, ignore=shutil.ignore_patterns(".lock", "*.html"))


def one_subject_a_line(parts):
    def lines(part):
        return ",\n".join(f"  {json.dumps(key)}: {json.dumps(part[key])}" for key in part)

    return (
        "{" + ", ".join(f'"{name}": {{\n{lines(part)}\n}}' for name, part in parts.items()) + "}\n"
    )


if __name__ == "__main__":
    record(Path(sys.argv[1]).resolve())
