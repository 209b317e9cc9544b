"""What the tests share: the reference cases, and short ways to write a scenario."""

from pathlib import Path

from queuecheck.model import load

CASES = Path(__file__).parent.parent / "cases"
FAULTS = CASES.parent / "faults"


def case(name):
    return load(CASES / f"{name}.toml")


def fault(name):
    return load(FAULTS / f"{name}.toml")


def case_names(pattern="*"):
    return sorted(path.stem for path in CASES.glob(f"{pattern}.toml"))


def poisson(rate):
    return {"kind": "poisson", "rate": rate}


def exponential(mean):
    return {"kind": "exponential", "mean": mean}


def erlang(phases, mean):
    return {"kind": "erlang", "phases": phases, "mean": mean}


def lognormal(mean):
    return {"kind": "lognormal", "mean": mean, "cv": 1.0}


def fixed(value):
    return {"kind": "deterministic", "value": value}


def stages(*parts):
    return {"kind": "stages", "stages": list(parts)}


def customers(name, arrivals, service, **extra):
    """A class; a number stands for Poisson arrivals at that rate, or exponential service."""
    arrivals = arrivals if isinstance(arrivals, dict) else poisson(arrivals)
    service = service if isinstance(service, dict) else exponential(service)
    return {"name": name, "arrivals": arrivals, "service": service, **extra}


def queue(discipline, *classes, **extra):
    """A scenario; the discipline is its kind or its table."""
    discipline = discipline if isinstance(discipline, dict) else {"kind": discipline}
    return load({"classes": list(classes), "discipline": discipline, **extra})


W1 = queue("preemptive", customers("high", 0.3, 1.0), customers("low", 0.5, 1.0))
W2 = queue("preemptive", customers("high", 0.3, 1.0), customers("low", 0.65, 1.0))


def without_solver(scenario):
    """With two servers and lognormal service of the same means, which no solver covers."""
    classes = [c.replace(service=lognormal(c.service.moment(1))) for c in scenario.classes]
    return scenario.replace(classes=classes, server={"count": 2})
