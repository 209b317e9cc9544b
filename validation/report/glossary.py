"""Plain words for a report's terms. A page explains those that it uses."""

from collections.abc import Iterable

TERMS = {
    "agree": "The value is right to within its band, which is the tolerance on either side of it.",
    "disagree": "The value is wrong by more than its band. Where the simulation judges, chance"
    " alone would say so at most once in 1,000 runs.",
    "inconclusive": "Neither right nor wrong has been shown, mostly because the run was too short"
    " to tell. It is no evidence against the value. A larger budget or a wider tolerance may settle"
    " it.",
    "not trusted": "The run was too short, or met too few of the rare events that matter, for this"
    " interval to hold as often as it should. The true value may lie far outside it, so no verdict"
    " rests on it.",
    "no solver": "None of our solvers gives this value, so there was nothing to judge.",
    "unstable": "The queue grows without bound, so it has no long-run values.",
    "impossible": "These values of the grid do not go together.",
    "failed": "An error stopped this cell. It is no verdict on any value.",
    "not run": "The campaign was stopped before this cell, or is still running.",
    "judged by": "What the verdict rests on. An exact value is our solver's, to which the claim is"
    " compared directly; the simulation then only checks that value. The simulation judges by its"
    " interval. A replay of recorded times has nothing random in it, and is exact.",
    "95% of runs": "Where the results of single runs lie. A claim that comes from your own runs"
    " is not held to a band: it agrees if such runs often give it, as its note explains.",
    "steady state": "The exact value in the long run, for comparison. It is not judged.",
    "deviation": "How far the value lies from the simulated one, as a share of that.",
    "paper vs exact": "Whether the published value is the same as our exact one. It says nothing"
    " of the simulation.",
    "exact vs simulated": "The verdict on our own exact value, by the simulation. It says nothing"
    " of the published value, so it can agree where the paper differs.",
}


def terms_among(texts: Iterable[str]) -> dict[str, str]:
    used = {"not trusted" if text.endswith("not trusted") else text for text in texts}
    return {term: meaning for term, meaning in TERMS.items() if term in used}
