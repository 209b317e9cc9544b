"""Machihara: the three fates of an interrupted job, as the high arrivals grow burstier."""

from ...analytic import effective_load
from ...model import MMPP, CustomerClass, Exponential, Poisson, Preemptive, Scenario, Uniform
from ...validation.report.curves import Curve, Panel, Plot
from .results import DataTable, PaperResult, Row
from .study import ROUND_OFF, PaperStudy, beside, poisson_class

MODES = ("resume", "repeat-identical", "repeat-different")
BURSTINESS = (0.0, 0.25, 0.5, 0.75, 1.0)
SOJOURN, EMPTY, THROUGHPUT = "low.sojourn.mean", "system.empty", "low.throughput"


def queue(mode: str, burstiness: float) -> Scenario:
    """High jobs come at the rates 0.5 (1 ± burstiness), in spells of mean 20. The load is 0.55."""
    rates = [0.5 * (1 + burstiness), 0.5 * (1 - burstiness)]
    high = CustomerClass(
        name="high",
        arrivals=MMPP(generator=[[-0.05, 0.05], [0.05, -0.05]], rates=rates),
        service=Exponential(mean=0.5),
    )
    low = poisson_class("low", 0.2, Uniform(low=0.5, high=2.5))
    return Scenario(classes=[high, low], discipline=Preemptive().replace(interrupted=mode))


def reproduce(study: PaperStudy) -> PaperResult:
    sojourns: list[Row] = []
    empties: list[Row] = []
    limits: list[Row] = []
    curves: list[list[Curve]] = [[Curve(mode, {}) for mode in MODES] for _ in range(3)]
    for place, mode in enumerate(MODES):
        for burstiness in BURSTINESS:
            scenario, setting = queue(mode, burstiness), {"mode": mode, "burstiness": burstiness}
            result = study.check(scenario, [SOJOURN, EMPTY], millions=30)
            high, low = scenario.classes
            # A low queue that never empties is served at the highest rate that the queue can bear.
            limit = low.arrivals.mean_rate / effective_load(scenario)
            flood = low.replace(arrivals=Poisson(rate=1.5), capacity=40)
            flooded = scenario.replace(classes=[high, flood])
            saturated = study.check(flooded, [THROUGHPUT], 10, claims={THROUGHPUT: limit})
            published = (1 - high.load) / low.service.moment(1)
            sojourns.append(setting | beside(result[SOJOURN]))
            empties.append(setting | {"published": 1 - scenario.load} | beside(result[EMPTY]))
            limits.append(setting | {"published": published} | beside(saturated[THROUGHPUT]))
            found = (result[SOJOURN], result[EMPTY], saturated[THROUGHPUT])
            for each, point in zip(curves, found, strict=True):
                each[place].exact[burstiness] = beside(point)["exact"]
                each[place].simulated[burstiness] = point
    for row in empties + limits:
        row["reproduces"] = abs(row["published"] - row["exact"]) < ROUND_OFF
    tables = {
        "sojourn": DataTable(
            "The low class's mean sojourn at a nominal load of 0.55. High jobs are exponential with"
            " mean 0.5, and come at the rates 0.5 (1 ± burstiness) in spells of mean 20. Low jobs"
            " are uniform on (0.5, 2.5), and Poisson at the rate 0.2.",
            sojourns,
        ),
        "empty": DataTable(
            "The share of time that the system is empty: 1 − load by (2.31).", empties
        ),
        "stability": DataTable(
            "The highest low arrival rate with a steady state: by the paper, that of load 1. The"
            " simulated value is the throughput of a low queue that is kept full.",
            limits,
        ),
    }
    titles = ("low mean sojourn", "share of time empty", "highest stable low rate")
    panels = [Panel(title, "burstiness", each) for title, each in zip(titles, curves, strict=True)]
    plot = Plot("The three modes, from Poisson (0) to on-off (1) high arrivals.", panels)
    title = "Machihara: preemption with bursty arrivals"
    return study.result(title, _findings(empties, limits, sojourns), tables, {"burstiness": plot})


def _findings(empties: list[Row], limits: list[Row], sojourns: list[Row]) -> list[str]:
    findings = ["The paper prints no numbers; the published values come from its formulas."]
    for mode in MODES:
        empty, limit, sojourn = (
            [row for row in rows if row["mode"] == mode] for rows in (empties, limits, sojourns)
        )
        if all(row["reproduces"] for row in empty + limit):
            text = "the stability condition and the chance of an empty system reproduce."
        else:
            rates = [row["exact"] for row in limit]
            text = (
                "the stability condition and the chance of an empty system do not reproduce, as"
                f" they leave out the lost work. The queue bears a low rate of {min(rates):.3f} to"
                f" {max(rates):.3f}, not {limit[0]['published']:g}."
            )
        findings.append(
            f"Under {mode}, {text} Bursts take the low mean sojourn from"
            f" {sojourn[0]['exact']:.2f} to {sojourn[-1]['exact']:.2f}."
        )
    return findings
