"""Table 1, from the printed chain and under the rule of the text."""

from decimal import Decimal

from ....analytic.solution import require_stable
from ....model import NoSteadyStateError
from ..results import DataTable, PaperResult, Row
from ..study import PaperStudy, beside, exact, rounds_to
from .figures import figures
from .queue import Setting

HIGH_SERVICE = (0.4, 0.45, 0.5, 0.55, 0.6)
TABLE_1 = {  # by N and μ₂, for n = 3
    5: "0.4941 0.4995 0.5055 0.5111 0.5144",
    6: "0.4669 0.4725 0.4744 0.4748 0.4745",
    7: "0.4581 0.4663 0.4703 0.4720 0.4728",
}
# The paper states none of these; they are what it takes to get its numbers.
FITTED_RATE, FITTED_VACATION_SERVICE, FITTED_METRIC = 0.4, (0.15, 0.08), "high.number.pmf(3)"
BACKWARDS_ROW = 5
STABLE_RATE = 0.25
RATE_PRECISION = 1e-4
P2 = "threshold.p2"


def reproduce(study: PaperStudy) -> PaperResult:
    printed: list[Row] = []
    real: list[Row] = []
    for upper, entries in TABLE_1.items():
        published = list(map(Decimal, entries.split()))
        read_as = published[::-1] if upper == BACKWARDS_ROW else published
        for service, entry, reading in zip(HIGH_SERVICE, published, read_as, strict=True):
            setting, place = Setting(upper, 3, service), {"N": upper, "mu2": service}
            [stated] = exact(setting.queue(FITTED_RATE, "as-printed"), [P2])
            mended = setting.queue(FITTED_RATE, "as-printed", FITTED_VACATION_SERVICE)
            [fitted] = exact(mended, [FITTED_METRIC])
            printed.append(
                place
                | {"published": entry, "as_stated": stated, "reproduces": rounds_to(stated, entry)}
                | {"read_as": reading, "fitted": fitted, "fits": rounds_to(fitted, reading)}
                | {"rule_limit": round(rate_limit(setting), 3)}
            )
            [value] = exact(setting.queue(STABLE_RATE, "as-printed"), [P2])
            found = study.check(setting.queue(STABLE_RATE), [P2], millions=10)[P2]
            real.append(place | {"printed_chain": value} | beside(found))
    tables = {
        "table_1": DataTable(
            "The paper's Table 1, from its printed chain at λ = 0.4. As stated: P₂ with the paper's"
            " parameters. Fitted: P(3 high jobs), with vacation service 0.15 and 0.08, and the row"
            " N = 5 read backwards. The rule has a steady state only for λ below its limit.",
            printed,
        ),
        "rule": DataTable(
            f"P₂ in the same settings at λ = {STABLE_RATE}, where the rule has a steady state.",
            real,
        ),
    }
    findings, more_tables, plots = figures(study)
    title = "Ma et al.: (N, n) priority with working vacations"
    return study.result(title, _findings(printed, real) + findings, tables | more_tables, plots)


def rate_limit(setting: Setting) -> float:
    """The highest λ at which the rule has a steady state, by bisection."""
    low, high = 0.0, 1.0
    while high - low > RATE_PRECISION:
        rate = (low + high) / 2
        try:
            require_stable(setting.queue(rate))
            low = rate
        except NoSteadyStateError:
            high = rate
    return low


def _findings(printed: list[Row], real: list[Row]) -> list[str]:
    limits = [row["rule_limit"] for row in printed]
    miss = max(abs(row["fitted"] - float(row["read_as"])) for row in printed)
    ratios = [row["printed_chain"] / row["exact"] for row in real]
    return [
        f"Table 1 as stated: {sum(row['reproduces'] for row in printed)} of {len(printed)} entries"
        f" reproduce. The printed chain gives {sum(row['fits'] for row in printed)} to the last"
        f" digit, and all within {miss:.5f}, only after four changes that we inferred by fitting:"
        " λ = 0.4, which the paper does not give; P(3 high jobs) in place of P₂; other vacation"
        " service; and one row backwards.",
        f"At that λ the queue of the text has no steady state in"
        f" {sum(limit < FITTED_RATE for limit in limits)} of the {len(limits)} settings, so there"
        f" is nothing to simulate. Its limits are {min(limits)} to {max(limits)}.",
        "The printed chain is not that queue: it holds high jobs back, and at times serves both"
        f" classes at once. At λ = {STABLE_RATE} its P₂ is {min(ratios):.1f} to {max(ratios):.1f}"
        " times the rule's.",
    ]
