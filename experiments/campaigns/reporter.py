"""`report`: the table and the report of a campaign, from its stored cells."""

import json
import warnings
from pathlib import Path

from ...model import InputError, Scenario, load
from ...model.data.text import FilePath
from . import report as page
from .first_release import recovered_manifest
from .manifest import Manifest
from .results import CampaignResult
from .store import DATABASE, open_store
from .tables import CampaignTable, replacing, write_csv


def report(folder: FilePath, *, out: FilePath | None = None) -> CampaignTable:
    """Write a campaign's results.csv and report.html from its stored cells, and run none.

    The cells are those of the last run in the folder, whichever version ran them. A campaign that
    was stopped, or is still running, has cells that are "not run". The database is only read.

    Parameters
    ----------
    folder
        The `out` of a campaign.
    out
        Another folder to write the two files in.

    Returns
    -------
    CampaignTable
        The rows of results.csv, with a `summary`. A cell's scenario is without its policy, and is
        None if it has more than 10,000 observed values.

    Raises
    ------
    InputError
        If the folder holds no campaign, or its database is damaged.
    QueuecheckError
        If a file cannot be written.
    """
    source = Path(folder)
    with open_store(source, writing=False) as store:
        text, seed, cells = store.manifest, store.seed, store.cells()
    if text is None and not cells:
        raise InputError(f"{source}: has no finished cells to report")
    try:
        if text is None:
            manifest = recovered_manifest(source, list(cells.values()), seed or 0)
        else:
            manifest = Manifest.from_json(text)
    except (ValueError, TypeError, KeyError):
        raise InputError(f"{source / DATABASE}: is damaged, and was left as it is") from None
    used = [cells[place.key] for place in manifest.places if place.key in cells]
    outcomes = {cell.key: cell.outcome for cell in used}
    scenarios = {cell.key: _scenario(cell.scenario) for cell in used}
    return publish(manifest.result(outcomes, scenarios, len(used)), Path(out or source))


def publish(result: CampaignResult, folder: Path) -> CampaignTable:
    with replacing(folder / "results.csv") as draft:
        write_csv(result, draft)
    with replacing(folder / "report.html") as draft:
        page.write_report(result, draft)
    table = CampaignTable(result.to_frame())
    table.summary = result
    return table


def _scenario(text: str) -> Scenario | None:
    try:
        with warnings.catch_warnings(action="ignore"):
            return load(json.loads(text))
    except ValueError:  # long data is stored as its digest
        return None
