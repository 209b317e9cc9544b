"""Zhao, Guo, Lian and Wang: sojourn tails, the printed chain, and the cap on the high class."""

import numpy as np

from ...analytic import high_cap, paper_cap, rectangle_tails
from ...model import Erlang, Exponential, Hyperexponential, Scenario, StageDiscretionary, Stages
from ...model.distributions import AnyDistribution
from ...validation.report.curves import Curve, Panel, Plot
from .results import DataTable, PaperResult, Row
from .study import PaperStudy, beside, exact, poisson_class

TIMES = {"high": (1, 2, 3, 4, 5), "low": (5, 10, 15, 20, 25)}
EPSILONS = (1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-7, 1e-8)
INVERSION_ERROR = 1e-7  # relative; a tail from a transform is no more exact
MEANS = ("high.sojourn.mean", "low.sojourn.mean")


def queue(rates: tuple[float, float], high: AnyDistribution, *stages: AnyDistribution) -> Scenario:
    """The rule of the paper's text: a preempted first stage goes on from its stationary phase."""
    low = Stages(stages=stages)
    classes = [poisson_class("high", rates[0], high), poisson_class("low", rates[1], low)]
    return Scenario(classes=classes, discipline=StageDiscretionary(interrupted="stationary-phase"))


FIRST_STAGES: dict[str, AnyDistribution] = {
    "Erlang": Erlang(phases=3, mean=1),
    "hyperexponential": Hyperexponential(probs=[0.8, 0.2], rates=[2, 1 / 3]),
}
EXAMPLES = {
    name: queue((0.3, 0.3), Erlang(phases=2, mean=1), stage, Erlang(phases=2, mean=0.5))
    for name, stage in FIRST_STAGES.items()
}
RARE_LONG_STAGE = queue(
    (0.1, 0.4),
    Exponential(mean=0.5),
    Exponential(mean=0.2),
    Hyperexponential(probs=[0.99, 0.01], rates=[2, 0.02]),
)


def reproduce(study: PaperStudy) -> PaperResult:
    rows: list[Row] = []
    panels: list[Panel] = []
    routes = 0.0  # the widest gap between the two routes to a tail
    for example, rule in EXAMPLES.items():
        printed = rule.replace(discipline=rule.discipline.replace(chain="as-printed"))
        tails = {c: {t: f"{c}.sojourn.tail({t})" for t in times} for c, times in TIMES.items()}
        metrics = [*MEANS, *(name for each in tails.values() for name in each.values())]
        result = study.check(rule, metrics, millions=40)
        for metric, value in zip(metrics, exact(printed, metrics), strict=True):
            setting = {"first_stage": example, "metric": metric}
            rows.append(setting | {"published": value} | beside(result[metric]))
        for name, points in tails.items():
            times = np.linspace(0, max(points), 26).tolist()
            ours, theirs = (
                dict(zip(times, rectangle_tails(each, name, times).tolist(), strict=True))
                for each in (rule, printed)
            )
            gaps = [abs(ours[t] - (result[m].analytic or 0)) for t, m in points.items()]
            routes = max(routes, *gaps)
            simulated = {float(t): result[metric] for t, metric in points.items()}
            curves = [
                Curve("the rule", ours, {**simulated}),
                Curve("the printed chain", theirs, dashed=True),
            ]
            panels.append(Panel(f"{example} first stage: P({name} sojourn > t)", "t", curves, True))
    for row in rows:
        row["reproduces"] = abs(row["published"] / row["exact"] - 1) < INVERSION_ERROR

    shops = {"Erlang": EXAMPLES["Erlang"], "rare long stage": RARE_LONG_STAGE}
    caps = [row for name, scenario in shops.items() for row in _caps(name, scenario)]
    breach = max(caps, key=lambda row: row["tail_at_published"] / row["epsilon"])
    metric = f"high.number.tail({breach['published']})"
    found = study.check(shops[breach["example"]], [metric], millions=60)[metric]
    place = {"example": breach["example"], "metric": metric, "epsilon": breach["epsilon"]}

    tables = {
        "sojourn": DataTable(
            "Sojourn times at load 0.75. Both classes come at the rate 0.3. High jobs are Erlang-2"
            " of mean 1; low ones have a first stage of mean 1 and an Erlang-2 one of mean 0.5."
            " Published: the printed chain. Exact and simulated: the rule of the paper's text.",
            rows,
        ),
        "cap": DataTable(
            "Caps on the high class that are to leave a probability of ε above them: by the paper's"
            " section 3, by a valid bound, and the least possible. The second example has a"
            " protected stage that lasts 50 on average for one job in 100.",
            caps,
        ),
        "breach": DataTable(
            "The chance of more high jobs than the paper's cap, where it is furthest above ε.",
            [place | beside(found)],
        ),
    }
    plots = {
        "tails": Plot("Both classes' sojourn tails. The simulation follows the rule.", panels),
        "cap": Plot(
            "The cap on the high class against ε. One below the least is no bound.",
            [_cap_panel(n, caps) for n in shops],
        ),
    }
    title = "Zhao et al.: stage-discretionary priority"
    return study.result(title, _findings(rows, routes, caps, breach), tables, plots)


def _caps(example: str, scenario: Scenario) -> list[Row]:
    caps = {e: (paper_cap(scenario, e) or 0, high_cap(scenario, e)) for e in EPSILONS}
    tails = exact(scenario, [f"high.number.tail({n})" for n in range(np.max([*caps.values()]) + 1)])
    return [
        {
            "example": example,
            "epsilon": epsilon,
            "published": published,
            "valid": valid,
            "least": sum(tail > epsilon for tail in tails),
            "tail_at_published": float(f"{tails[published]:.2g}"),
            "holds": tails[published] <= epsilon,
        }
        for epsilon, (published, valid) in caps.items()
    ]


def _cap_panel(example: str, caps: list[Row]) -> Panel:
    own = {-np.log10(row["epsilon"]).round(): row for row in caps if row["example"] == example}
    labels = {"least": "the least cap", "published": "the paper's", "valid": "the valid bound"}
    curves = [
        Curve(label, {x: row[key] for x, row in own.items()}, dashed=key == "published")
        for key, label in labels.items()
    ]
    return Panel(example, "−log₁₀ ε", curves, log=False)


def _findings(rows: list[Row], routes: float, caps: list[Row], breach: Row) -> list[str]:
    high, low = ([row for row in rows if row["metric"].startswith(name)] for name in TIMES)
    errors = " and ".join(
        f"{row['published'] / row['exact'] - 1:+.1%} with the {row['first_stage']} first stage"
        for row in low
        if row["metric"] in MEANS
    )
    return [
        "The paper prints no numbers; the published values come from its matrices. Its Rectangle"
        f" Iterative Algorithm and transform inversion give the same tails, to {routes:.0e}.",
        f"The printed chain gives {sum(row['reproduces'] for row in high)} of the high class's"
        f" {len(high)} values, and {sum(row['reproduces'] for row in low)} of the low class's"
        f" {len(low)}. It starts a job from the stationary phase even if it was never preempted, so"
        f" it is not the queue of the text: the low mean sojourn is off by {errors}.",
        f"The paper's cap fails to be a bound in {sum(not row['holds'] for row in caps)} of"
        f" {len(caps)} cases. For ε = {breach['epsilon']:g} it is {breach['published']}, and leaves"
        f" a probability of {breach['tail_at_published']:.2g} above it.",
    ]
