"""Takes the draws that are made when the need arises."""

from ..inputs.variates import UNUSED
from .inlining import inlined
from .recorder import record_draw
from .state import State


@inlined
def _next_draw(s: State, purpose: int, rank: int) -> int:
    """Use up one draw. The loop asks for more while a whole round could still be served."""
    draw: int = s.cursors[purpose, rank]
    s.cursors[purpose, rank] += 1
    s.station[0].low_stock |= draw + 2 + len(s.servers) > s.draws.shape[3]
    record_draw(s, purpose, rank, draw)
    return draw


@inlined
def draw_time(s: State, purpose: int, rank: int) -> float:
    time: float = s.draws[purpose, rank, 0, _next_draw(s, purpose, rank)]
    return time


@inlined
def redraw(s: State, index: int, purpose: int, stage_only: bool) -> None:
    job = s.jobs[index]
    draw, segments = _next_draw(s, purpose, job.rank), 0
    for segment in range(s.durations.shape[2]):
        if not stage_only or segment == job.segment:
            s.durations[index, job.service_mode, segment] = s.draws[
                purpose, job.rank, segment, draw
            ]
        segments += s.durations[index, job.service_mode, segment] != UNUSED
    job.segments = segments
