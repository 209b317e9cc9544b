"""Parts that do not go together, and bad values of the keys of a general station."""

from itertools import product

import pytest

from queuecheck.model import InputError, load
from support import customers, fixed, queue

ONE = fixed(1)
FINITE = {"kind": "finite", "sources": 3, "rate": 0.1}
BMAP = {"kind": "map", "d0": [[-0.1]], "batches": [[[0.05]], [[0.05]]]}
MARKED = {"kind": "marked", "d1": [[0.1]]}
BREAKDOWN = {"rate": 0.1, "repair": ONE}
# For each part: the table that it goes in, its keys, and the word that names it in a message.
PARTS = {
    "fb": ("discipline", {"kind": "fb"}, "fb"),
    "ps": ("discipline", {"kind": "ps"}, "ps"),
    "weights": ("discipline", {"kind": "ps", "weights": [2]}, "weights"),
    "polling": ("discipline", {"kind": "polling", "visit": "gated"}, "polling"),
    "srpt": ("discipline", {"kind": "srpt"}, "srpt"),
    "edf": ("discipline", {"kind": "edf", "deadlines": [1]}, "edf"),
    "repeat": ("discipline", {"interrupted": "repeat-identical"}, "repeat-identical"),
    "non-preemptive": ("discipline", {"kind": "non-preemptive"}, "non-preemptive"),
    "class ps": ("class", {"order": "ps"}, "ps"),
    "class fb": ("class", {"order": "fb"}, "fb"),
    "class psjf": ("class", {"order": "psjf"}, "psjf"),
    "class lcfs": ("class", {"order": "lcfs"}, "lcfs"),
    "patience": ("class", {"patience": ONE}, "patience"),
    "retrial": ("class", {"retrial": {"rate": 1}}, "retrial"),
    "vacation_service": ("class", {"vacation_service": ONE}, "vacation_service"),
    "batch": ("class", {"batch": fixed(2)}, "batch"),
    "batches": ("class", {"arrivals": BMAP}, "batches"),
    "finite": ("class", {"arrivals": FINITE}, "finite"),
    "capacity": ("class", {"capacity": 1}, "capacity"),
    "servers": ("server", {"count": 2}, "server"),
    "infinite": ("server", {"count": "infinite"}, "server"),
    "setup": ("server", {"setup": ONE}, "setup"),
    "n_policy": ("server", {"n_policy": 2}, "n_policy"),
    "vacation": ("server", {"vacation": ONE}, "vacation"),
    "switchover": ("server", {"switchover": ONE}, "switchover"),
    "breakdown": ("server", {"breakdown": BREAKDOWN}, "breakdown"),
    "always": ("server", {"breakdown": BREAKDOWN | {"when": "always"}}, "always"),
    "slotted": ("top", {"time": "slotted"}, "slotted"),
}
REFUSED = [
    (
        ["fb", "class fb", "weights", "class ps", "polling", "setup", "n_policy", "breakdown"],
        ["servers", "infinite"],
    ),
    (
        ["ps", "fb", "class ps", "class fb"],
        ["slotted", "patience", "retrial", "switchover", "vacation_service"],
    ),
    (["setup", "n_policy"], ["vacation_service", "retrial"]),
    (["retrial"], ["patience", "switchover", "polling"]),
    (["polling"], ["vacation", "setup", "n_policy"]),
    (["always"], ["vacation", "setup", "n_policy", "switchover"]),
    (["batch"], ["finite", "batches"]),
    (["finite", "retrial", "breakdown"], ["slotted"]),
    (["class psjf", "class ps", "class fb"], ["repeat", "non-preemptive", "polling"]),
    (["class lcfs"], ["srpt", "edf"]),
    (["infinite"], ["vacation", "switchover"]),
    (["n_policy"], ["capacity"]),
]


def with_parts(*names):
    own = customers("a", {"kind": "renewal", "interarrival": fixed(5)}, ONE)
    top = {"classes": [own], "discipline": {"kind": "preemptive"}, "server": {}}
    for name in names:
        table, keys, _ = PARTS[name]
        {"top": top, "class": own, **top}[table].update(keys)
    if "vacation_service" in names:
        top["server"]["vacation"] = ONE
    return load(top)


@pytest.mark.parametrize("pair", [p for row in REFUSED for p in product(*row)], ids=" + ".join)
def test_a_refusal_names_both_parts(pair):
    for name in pair:
        with_parts(name)
    with pytest.raises(InputError) as refusal:
        with_parts(*pair)
    assert all(PARTS[name][2] in str(refusal.value) for name in pair)


def test_retrial_and_patience_may_be_in_different_classes():
    classes = customers("a", 0.1, 1.0, retrial={"rate": 1}), customers("b", 0.1, 1.0, patience=ONE)
    assert queue("fcfs", *classes).features >= {"retrial", "patience"}


def test_only_one_class_needs_no_discipline():
    assert load({"classes": [customers("a", 0.1, 1.0)]}).discipline.kind == "fcfs"
    with pytest.raises(InputError, match="discipline"):
        load({"classes": [customers("a", 0.1, 1.0), customers("b", 0.1, 1.0)]})


def law(kind, **keys):
    return {"service": {"kind": kind, **keys}}


@pytest.mark.parametrize(
    ("table", "keys", "message"),
    [
        ("class", {"order": "lifo"}, "order"),
        ("class", {"order": 1}, "order"),
        ("class", {"batch": 3}, "batch"),
        ("class", {"batch": fixed(1.5)}, "batch.* 1, 2"),
        ("class", {"batch": fixed(0)}, "batch.* 1, 2"),
        ("class", {"batch": {"kind": "exponential", "mean": 2}}, "batch.* 1, 2"),
        ("class", {"batch": {"kind": "geometric", "p": 1e-12}}, "batch.*at most"),
        ("class", {"balking": []}, "balking"),
        ("class", {"balking": 0.5}, "balking"),
        ("class", {"balking": [0, 1.5]}, "balking"),
        ("class", {"retrial": 0.5}, "retrial"),
        ("class", {"retrial": {"rate": 0}}, "retrial.rate"),
        ("class", {"retrial": {"rate": 1, "constant": "yes"}}, "retrial.constant"),
        ("class", {"arrivals": FINITE | {"sources": 2.5}}, "sources"),
        ("class", {"arrivals": FINITE | {"rate": -1}}, "rate"),
        ("class", {"arrivals": BMAP | {"d1": [[0.1]]}}, "'d1' or 'batches'"),
        ("class", {"arrivals": BMAP | {"batches": []}}, "batches"),
        ("class", {"arrivals": BMAP | {"batches": [[0.1]]}}, "batches"),
        ("class", {"arrivals": BMAP | {"batches": [[[0.2]], [[-0.1]]]}}, "batches"),
        ("class", {"arrivals": BMAP | {"batches": [[[0.5]]]}}, "adds up"),
        ("class", {"arrivals": {"kind": "map", "d0": [[0.9]], "d1": [[0.1]]}}, "slotted"),
        ("class", {"arrivals": MARKED}, r"\[marked\]"),
        ("class", law("discrete", values=[1, 2], probs=[1]), "2 values but 1"),
        ("class", law("discrete", values=[1, 2], probs=[0.5, 0.6]), "probs"),
        ("class", law("discrete", values=[-1], probs=[1]), "values"),
        ("class", law("pareto", shape=1, minimum=2, maximum=2), "maximum"),
        ("class", law("triangular", low=1, mode=0, high=2), "mode"),
        ("class", law("gamma", shape=2, mean=1), "'shape' and 'scale'"),
        ("class", law("gamma", shape=-2, scale=-1), "shape"),
        ("class", law("weibull", shape=0, scale=1), "shape"),
        ("class", law("weibull", shape=-3, scale=1), "shape"),
        ("class", law("lognormal", mu=0, sigma=-1), "sigma"),
        ("class", law("lognormal", mu="x", sigma=1), "mu"),
        ("class", law("lognormal", mu=1e9, sigma=1), "mu"),
        ("top", {"capacity": 0}, "capacity"),
        ("top", {"marked": {"d0": [[-0.1]]}}, "no class has 'marked'"),
        ("top", {"marked": [[-0.1]]}, "marked"),
        ("server", {"count": "inf"}, "count.*infinite"),
        ("server", {"count": float("inf")}, "count.*infinite"),
        ("server", {"vacation_policy": "single"}, "no 'vacation'"),
        ("server", {"vacation": ONE, "vacation_policy": "once"}, "vacation_policy"),
        ("server", {"n_policy": 0}, "n_policy"),
        ("server", {"setup": 2}, "setup"),
        ("server", {"breakdown": {"rate": 0.1}}, "repair"),
        ("server", {"breakdown": BREAKDOWN | {"when": "idle"}}, "when"),
        ("discipline", {"kind": "ps", "weights": [0]}, "weights"),
        ("discipline", {"kind": "ps", "weights": []}, "weights"),
        ("discipline", {"kind": "accumulating", "rates": [1, 2]}, "rates.*2 entries"),
        ("discipline", {"kind": "edf"}, "deadlines"),
        ("discipline", {"kind": "edf", "deadlines": [-1]}, "deadlines"),
        ("discipline", {"kind": "polling"}, "visit"),
        ("discipline", {"kind": "polling", "visit": "gated", "limit": 2}, "'limit'.*'gated'"),
        ("discipline", {"kind": "polling", "visit": "limited", "limit": 0}, "limit"),
        ("discipline", {"kind": "srpt", "interrupted": "repeat-identical"}, "interrupted"),
    ],
)
def test_a_bad_value_gets_one_line_that_names_it(table, keys, message):
    own = customers("a", 0.1, 1.0)
    top = {"classes": [own], "discipline": {"kind": "preemptive"}, "server": {}}
    {"top": top, "class": own, **top}[table].update(keys)
    with pytest.raises(InputError, match=message) as refusal:
        load(top)
    assert "\n" not in str(refusal.value)
