"""`reproduce`: run the studies, and write their report."""

from importlib import import_module
from pathlib import Path

from ...model.data.text import FilePath
from ...model.errors import InputError, suggest
from ...sim.options import chosen_seed
from ...sim.steady_state.run import Progress
from ...validation.report.listing import listing_of, scenario_table
from ...validation.report.page import Block, Code, Page, Table, require_writable
from .results import Reproduction
from .study import PaperStudy

# With each study's tolerance. Rare events and high loads get a wider one, to finish in seconds.
PAPERS = {"sleptchenko": 0.03, "ma": 0.05, "zhao": 0.04, "machihara": 0.02, "jaiswal-jain": 0.01}
MAX_EFFORT = 10_000
HEADLINES = {
    "agree": "Our exact values agree with the simulation.",
    "inconclusive": "The simulation contradicts no exact value of ours, but leaves some open.",
    "disagree": "The simulation contradicts some of our exact values.",
}


def reproduce(
    paper: str | None = None,
    *,
    effort: float = 1.0,
    seed: int | None = None,
    workers: int | None = None,
    out: FilePath | None = None,
    progress: Progress | None = None,
) -> Reproduction:
    """Redo the study of a paper, with published, exact and simulated values side by side.

    Parameters
    ----------
    paper
        "sleptchenko", "ma", "zhao", "machihara" or "jaiswal-jain"; by default all five.
    effort
        A factor on the budget of every simulation.
    seed
        Drawn, and kept in the result, if not given.
    workers
        Cores to use; all by default. The result does not depend on it.
    out
        A folder for report.html, which has the figures too.
    progress
        Called with the papers done and those expected.

    Returns
    -------
    Reproduction
        Each paper's findings, tables and figures.

    Raises
    ------
    InputError
        If the paper is unknown, the effort out of range, or the report cannot be written.
    """
    if paper is not None and paper not in PAPERS:
        raise InputError(f"unknown paper {paper!r}; {suggest(str(paper), PAPERS)}")
    if not (isinstance(effort, int | float) and 0 < effort <= MAX_EFFORT):
        raise InputError(f"effort must be above 0 and at most {MAX_EFFORT:,}, not {effort!r}")
    names, seed = [paper] if paper else list(PAPERS), chosen_seed(seed)
    if out is not None:
        require_writable(Path(out, "report.html"))
    studies = {}
    for done, name in enumerate(names):
        if progress:
            progress(done, len(names))
        module = import_module(f".{name.replace('-', '_')}", __package__)
        studies[name] = module.reproduce(PaperStudy(PAPERS[name], seed, effort, workers))
    result = Reproduction(studies=studies, seed=seed, effort=effort)
    if out is not None:
        _page(result, paper).write(Path(out, "report.html"))
    return result


def _page(result: Reproduction, paper: str | None) -> Page:
    sections: dict[str, list[Block]] = {"Summary": [_overview(result)]}
    caption = "A queue of this study; the tables above say what varies."
    for study in result.values():
        sections["Findings" if paper else study.title] = [
            *study.findings,
            *(plot.chart() for plot in study.plots.values()),
            *(table.to_table() for table in study.tables.values()),
            *(scenario_table(listing_of(queue), caption) for queue in study.scenarios),
        ]
    words = ["queuecheck reproduce", paper, f"--seed {result.seed} --effort {result.effort!r}"]
    sections["How to rerun"] = [
        "This gives the same numbers with any number of workers.",
        Code(" ".join(filter(None, [*words, "--out papers"]))),
    ]
    return Page(
        kind="reproduction",
        title=result[paper].title if paper else "Five papers on priority queues",
        verdict=result.verdict,
        summary=[
            HEADLINES[result.verdict],
            "That is no verdict on the published values: the summary counts those that reproduce.",
            "In the figures, lines are exact; markers and bars are estimates and their intervals.",
        ],
        facts={"confidence": "95%", "effort": f"{result.effort:g}", "seed": str(result.seed)},
        sections=sections,
    )


def _overview(result: Reproduction) -> Table:
    rows = []
    for name, study in result.items():
        all_rows = (row for table in study.tables.values() for row in table.rows)
        same = [row["reproduces"] for row in all_rows if "reproduces" in row]
        solvers, tolerance = ", ".join(study.solvers), f"±{study.tolerance:.0%}"
        rows.append([name, f"{sum(same)} of {len(same)}", solvers, tolerance, study.verdict])
    caption = (
        "Two questions for each paper: whether its values are the same as our exact ones, and"
        " whether the simulation bears out ours."
    )
    header = ["paper", "published values that reproduce", "solver", "tolerance"]
    return Table(caption, [*header, "exact vs simulated"], rows)
