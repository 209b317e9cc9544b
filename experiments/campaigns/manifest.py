"""What a run consists of. With the stored cells, that is all that its table and report need."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from importlib.metadata import version
from typing import NamedTuple, Self

from ...model import Scenario
from ..settings import Setting
from .cells import Cell, Outcome
from .fingerprints import is_current
from .recipe import Recipe
from .results import CampaignResult

NOT_RUN = Outcome(status="not run", message="the campaign has not come to it")


class Place(NamedTuple):
    """A cell of the grid, and the `key` of its outcome or else why it is impossible."""

    setting: Setting
    metrics: Sequence[str]
    key: str | None = None
    seed: int | None = None
    fault: str | None = None


@dataclass(frozen=True, kw_only=True)
class Manifest:
    """The fields are those of a `CampaignResult`, but for the `places` of the cells."""

    name: str
    seed: int
    tolerance: float | None
    absolute_tolerance: float
    confidence: float | None
    max_customers: int | None
    command: str
    recipe: Recipe
    places: list[Place]
    remarks: list[str] = field(default_factory=list)

    def to_json(self) -> str:
        return json.dumps(vars(self) | {"recipe": asdict(self.recipe)}, default=str)

    @classmethod
    def from_json(cls, text: str) -> Self:
        fields = json.loads(text)
        places = [Place(*place) for place in fields["places"]]
        return cls(**fields | {"recipe": Recipe(**fields["recipe"]), "places": places})

    def result(
        self, outcomes: Mapping[str, Outcome], scenarios: Mapping[str, Scenario | None], reused: int
    ) -> CampaignResult:
        """`outcomes` and `scenarios` are by key."""

        def cell(place: Place) -> Cell:
            impossible = Outcome(status="impossible", message=place.fault)
            outcome = outcomes.get(place.key, NOT_RUN) if place.key else impossible
            return Cell(
                setting=place.setting,
                scenario=scenarios.get(place.key or ""),
                metrics=tuple(outcome.findings or place.metrics),
                seed=place.seed,
                **vars(outcome),
            )

        done = [place.key for place in self.places if place.key and place.key in outcomes]
        return CampaignResult(
            **{name: value for name, value in vars(self).items() if name != "places"},
            keys=tuple(self.places[0].setting),
            cells=list(map(cell, self.places)),
            reused=reused,
            outdated=sum(not is_current(key) for key in done),
            version=version("queuecheck"),
        )
