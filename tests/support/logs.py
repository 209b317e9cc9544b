"""Short ways to stage a few jobs, and to read what became of them."""

from queuecheck.sim import timeline

from . import customers, queue


def jobs(name, *pairs, **extra):
    """A class whose jobs are these pairs of an arrival time and a size."""
    times, sizes = map(list, zip(*pairs, strict=True))
    arrivals, service = {"kind": "trace", "times": times}, {"kind": "trace", "values": sizes}
    return customers(name, arrivals, service, **extra)


def units(name, *times, **extra):
    """A class whose jobs all have the size 1."""
    return jobs(name, *((time, 1) for time in times), **extra)


def spans(engine, discipline, *classes, **extra):
    """Each customer's start and departure, or else its outcome, in order of arrival."""
    visits = timeline(queue(discipline, *classes, **extra), engine=engine, seed=1)
    return [
        (round(v.start, 9), round(v.departure, 9)) if v.outcome == "served" else v.outcome
        for v in visits
    ]
