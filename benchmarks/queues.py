"""Short ways to write a scenario, whose classes are named a, b and c."""

from queuecheck import load

EXPONENTIAL = {"kind": "exponential", "mean": 1}
CONSTANT = {"kind": "deterministic", "value": 1}
ERLANG = {"kind": "erlang", "phases": 3, "mean": 1}
HYPER = {"kind": "hyperexponential", "probs": [0.9, 0.1], "rates": [1.8, 0.2]}


def poisson(rate):
    return {"kind": "poisson", "rate": rate}


def renewal(**gaps):
    return {"kind": "renewal", "interarrival": gaps}


def bursts(rate, switching=0.05):
    generator = [[-switching, switching], [3 * switching, -3 * switching]]
    return {"kind": "mmpp", "generator": generator, "rates": [0.6 * rate, 2.2 * rate]}


def one(arrivals, service, servers=1, **keys):
    classes = [{"name": "a", "arrivals": arrivals, "service": service, **keys}]
    return load({"classes": classes, "server": {"count": servers}})


def several(rule, *pairs, **keys):
    classes = [
        {"name": name, "arrivals": arrivals, "service": service, **dict(more)}
        for name, (arrivals, service, *more) in zip("abc", pairs, strict=False)
    ]
    return load({"classes": classes, "discipline": {"kind": rule}, **keys})
