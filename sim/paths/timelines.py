"""`timeline`: the first customers, one by one."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import astuple, dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from ...model.data.text import FilePath
from ...model.description import Array
from ...model.display.results import Tabular, format_cell
from ...model.files.scenarios import ScenarioLike
from ...model.scenario import Scenario
from ...model.user_code.functions import PolicyLike
from ..engines import EngineName, usable_engine, with_policy
from ..inputs.streams import Streams
from ..measurement import log
from ..measurement.spells import spells_in
from ..options import chosen_seed, whole_number
from .history import follow
from .visits import Visit, visit_of

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

DEFAULT_CUSTOMERS = 20
COLUMNS = ("class", "arrival", "start", "departure", "preemptions", "outcome")


@dataclass(frozen=True, repr=False)
class Timeline(Tabular):
    """The first customers of one sample path, as a sequence.

    Attributes
    ----------
    customers
        A `Visit` for each, in order of arrival.
    seed, engine
        What repeats the path.
    """

    customers: list[Visit]
    seed: int
    engine: str
    _scenario: Scenario = field(compare=False)
    _states: Array = field(compare=False)
    _serials: Array = field(compare=False)
    _spells: Array = field(compare=False)

    def __iter__(self) -> Iterator[Visit]:
        return iter(self.customers)

    def __len__(self) -> int:
        return len(self.customers)

    def __getitem__(self, index: int) -> Visit:
        return self.customers[index]

    def title(self) -> str:
        return f"{len(self):,} customers, {self.engine} engine, seed {self.seed}"

    def table(self) -> list[list[str]]:
        rows = self.to_dict()["customers"]
        header = list(rows[0] if rows else COLUMNS)
        return [header, *(list(map(format_cell, row.values())) for row in rows)]

    def notes(self) -> list[str]:
        return list(self._scenario.log.remarks if self._scenario.log else ())

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints. With timestamps, `clock` is that of the arrival."""
        rows = [dict(zip(COLUMNS, astuple(visit), strict=True)) for visit in self]
        for row in rows if self._scenario.clock_time(0) else ():
            row["clock"] = self._scenario.clock_time(row["arrival"])
        return {"customers": rows, "seed": self.seed, "engine": self.engine}

    def to_frame(self) -> pd.DataFrame:
        import pandas as pd

        return pd.DataFrame(self.to_dict()["customers"])

    def plot(self) -> Figure:
        """A picture of who was there, and who held the server when."""
        from .timeline_plot import draw

        return draw(self._scenario, self.customers, self._serials, self._states, self._spells)


def timeline(
    scenario: ScenarioLike,
    *,
    customers: int | None = None,
    plot: FilePath | None = None,
    engine: EngineName = "compiled",
    seed: int | None = None,
    workers: int | None = None,
    policy: PolicyLike | None = None,
) -> Timeline:
    """Follow the first customers from an empty start. Later ones still come, and may delay them.

    Parameters
    ----------
    scenario
        A `Scenario`, the path of its file, or a dictionary of the same shape.
    customers
        How many to follow: by default 20, or a whole trace.
    plot
        An image file to draw them in.
    engine, seed, policy
        As for `simulate`.
    workers
        Has no effect, since one path runs on one core.

    Returns
    -------
    Timeline
        A `Visit` for each customer.

    Raises
    ------
    InputError
        If the scenario or an option cannot be used.
    UserCodeError
        If the policy fails.
    """
    scenario, seed = with_policy(scenario, policy), chosen_seed(seed)
    name = usable_engine(scenario, engine)
    whole_number("workers", 1 if workers is None else workers)
    if customers is None and not scenario.is_replay:
        customers = DEFAULT_CUSTOMERS
    if scenario.run and customers:
        customers = min(customers, scenario.run.customers or customers)
    count = None if customers is None else whole_number("customers", customers)
    extended = bool(scenario.server.setup or scenario.server.breakdown)
    detail, parts = log.Detail(states=True, extended=extended, spells=True), []
    first = detail.first_spell_row(len(scenario.classes))
    for chunk in follow(Streams(scenario, seed), name, detail, count):
        # A row for each server is too much to keep; the spells say the same.
        parts.append((chunk.exits, chunk.states[:first].copy(), spells_in(chunk.states, first)))
    exits, states, spells = map(np.hstack, zip(*parts, strict=True))
    exits = exits[:, exits[log.SERIAL].argsort()][:, :count]
    visits = [visit_of(scenario, entry) for entry in exits.T.tolist()]
    result = Timeline(visits, seed, name, scenario, states, exits[log.SERIAL], spells)
    if plot is not None:
        from ...model.display.figures import save_figure

        save_figure(result.plot(), plot)
    return result
