"""Jaiswal and Jain: priority at the end of a phase, between no preemption and full preemption."""

from ...model import NonPreemptive, PhaseLevel, Phases, Preemptive, Scenario
from ...model.disciplines import AnyDiscipline
from ...validation.report.curves import Curve, Panel, Plot
from .results import DataTable, PaperResult, Row
from .study import ROUND_OFF, PaperStudy, beside, poisson_class

RATE, PHASE_RATE, LOW_MEAN = 0.3, 2.0, 1.5
HIGH_PHASES, LOW_PHASES = (0.5, 0.3, 0.2), (0.1, 0.2, 0.3, 0.4)  # the chances of 1, 2, … phases
SPLITS = (1, 2, 4, 8, 16)  # the numbers of equal phases of a low job
DISCIPLINES: tuple[AnyDiscipline, ...] = (NonPreemptive(), PhaseLevel(), Preemptive())
COMPARED = ("high.sojourn.mean", "low.sojourn.mean")


def queue(low: Phases) -> Scenario:
    high = Phases(probs=HIGH_PHASES, rate=PHASE_RATE)
    classes = [poisson_class("high", RATE, high), poisson_class("low", RATE, low)]
    return Scenario(classes=classes, discipline=PhaseLevel())


def printed_formulas() -> dict[str, float]:
    """L₁, L - L₁ and the mean wait. P, Q and R, S are the moments of each class's phases."""
    (p, q), (r, s) = (
        [sum(chance * j**power for j, chance in enumerate(probs, 1)) for power in (1, 2)]
        for probs in (HIGH_PHASES, LOW_PHASES)
    )
    mu, high, low = PHASE_RATE, RATE, RATE
    high_phases = (mu * high * (p + q) / 2 + high * low * p * r) / (mu * (mu - high * p))
    phases = (high * (p + q) + low * (r + s)) / (2 * (mu - high * p - low * r))
    return {
        "high.phases.mean": high_phases,
        "low.phases.mean": phases - high_phases,
        "high.wait.mean": (low * r + high * (p + q) / 2) / (mu * (mu - high * p)),
    }


def reproduce(study: PaperStudy) -> PaperResult:
    published = printed_formulas()
    result = study.check(queue(Phases(probs=LOW_PHASES, rate=PHASE_RATE)), published, millions=20)
    formulas: list[Row] = [
        {"metric": m, "published": v} | beside(result[m]) for m, v in published.items()
    ]
    for row in formulas:
        row["reproduces"] = abs(row["published"] / row["exact"] - 1) < ROUND_OFF

    rows: list[Row] = []
    curves = {metric: [Curve(rule.kind, {}) for rule in DISCIPLINES] for metric in COMPARED}
    for count in SPLITS:
        scenario = queue(Phases(probs=[0] * (count - 1) + [1], rate=count / LOW_MEAN))
        for place, rule in enumerate(DISCIPLINES):
            result = study.check(scenario.replace(discipline=rule), COMPARED, millions=20)
            for metric, found in result.items():
                setting = {"metric": metric, "phases": count, "discipline": rule.kind}
                rows.append(setting | beside(found))
                curves[metric][place].exact[count] = found.analytic
                curves[metric][place].simulated[count] = found
    rows.sort(key=lambda row: row["metric"])

    tables = {
        "formulas": DataTable(
            "The paper's formulas. Both classes come at the rate 0.3, and phases have the rate 2."
            f" The chances of 1, 2, … phases are {HIGH_PHASES} and {LOW_PHASES}.",
            formulas,
        ),
        "between": DataTable("A low job of mean 1.5, cut into more and more equal phases.", rows),
    }
    panels = [Panel(metric, "phases of a low job", each) for metric, each in curves.items()]
    plot = Plot("With more break points, phase-level priority nears preemption.", panels)
    title = "Jaiswal and Jain: priority at the end of a phase"
    return study.result(title, _findings(formulas, rows), tables, {"between": plot})


def _findings(formulas: list[Row], rows: list[Row]) -> list[str]:
    values = [row["exact"] for row in rows]
    triples = zip(*(values[place :: len(DISCIPLINES)] for place in range(3)), strict=True)
    ways = [(phased - none) / (full - none) for none, phased, full in triples]
    between = sum(-ROUND_OFF <= way <= 1 for way in ways)
    steps = ", ".join(f"{abs(way):.0%} with {k}" for k, way in zip(SPLITS, ways, strict=False))
    return [
        f"The paper prints no numbers. {sum(row['reproduces'] for row in formulas)} of its"
        f" {len(formulas)} formulas for means reproduce. They count phases, not customers.",
        f"Phase-level priority lies between the non-preemptive and the preemptive queue in"
        f" {between} of {len(ways)} cases. Of the high class's gain from preemption it gives"
        f" {steps} phases.",
    ]
