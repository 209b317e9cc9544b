"""Any text gives each parser of ours a value or an InputError."""

import math
import warnings
from contextlib import contextmanager, suppress

import pytest
from hypothesis import given, settings, strategies as st

from queuecheck.model import InputError, kendall, load
from queuecheck.model.data.columns import Column
from queuecheck.model.data.durations import read_durations
from queuecheck.model.data.timestamps import read_formatted, read_timestamps, read_unix_times
from queuecheck.model.files.claims import parse_claims
from queuecheck.model.metrics import full_name, parse_metric
from support import W1

FUZZ = settings(max_examples=120)


def pieces(words):
    """Text that is mostly made of a parser's own words, and so gets past its first test."""
    piece = (
        st.sampled_from(words.split("~")) | st.sampled_from(words.split("~")) | st.text(max_size=2)
    )
    return st.lists(piece, max_size=9).map("".join)


def column(text):
    return Column([text.replace("\n", " ")], lambda _: "here")


@contextmanager
def value_or_refusal():
    with suppress(InputError), warnings.catch_warnings(action="ignore", category=UserWarning):
        yield


NAMES = pieces("low.~system.~wait~Wq~L~.~mean~tail~p~99~(~)~,~1e400~-1~nan~0.5~std~max~joint.pmf~²")
CLOCKS = pieces("2024-03-31~31/03/24~Mar~ ~T~18~:~03~.~,~5~Z~+01:00~PM~[~٣~9999~-~00")
DURATIONS = pieces("1~25~:~00~-~.~,~ days ~P~T~h~m~s~ms~ ~e400~٣~−")
TABLES = pieces(
    't,s\n~t;s\n~t s\n~0~1,5~,~;~\t~ ~\n~"~#~NA~{"t": ~, "s": 1}~\r~10:00:00~2024-01-01~\x00'
)


@FUZZ
@given(NAMES)
def test_metric_names(text):
    with value_or_refusal():
        metric = parse_metric(text, W1)
        assert parse_metric(full_name(metric, W1), W1) == metric


@FUZZ
@given(NAMES, pieces("=~<=~≥~1~.5~+-~±~e~inf~ "))
def test_claims(name, rest):
    with value_or_refusal():
        assert all(
            math.isfinite(float(c))
            for c in W1.replace(claims=parse_claims([name + rest])).claims.values()
        )


@FUZZ
@given(
    pieces("M/M/~M/~D/~G/~E3/~H2/~/~1~3~0~inf~∞~-PS~+M~LCFS~c~99999~٣~E0"),
    st.sampled_from([None, 0, 2.0, 1e-9, 1e9]),
)
def test_kendalls_notation(text, cv):
    with value_or_refusal():
        assert (
            kendall(text, arrival_rate=1, service_mean=0.5, service_cv=cv).classes[0].name == "jobs"
        )


@FUZZ
@given(CLOCKS, st.sampled_from([None, "s", "%y%m%d", "%d/%m/%y %H", "%H:%M%z"]))
def test_timestamps(text, form):
    reader = read_timestamps if form is None else read_unix_times if form == "s" else read_formatted
    with value_or_refusal():
        assert len(reader(column(text), form).nanoseconds) == 1


@FUZZ
@given(DURATIONS, st.sampled_from([None, "ms", "min", "h"]))
def test_durations(text, unit):
    with value_or_refusal():
        assert not math.isnan(read_durations(column(text), None, unit)[0])


@FUZZ
@given(TABLES, st.sampled_from([("t", "s"), (1, 2), ([1, 2], 1), ("t", 2)]), pieces("%~Y~d~H~z~-"))
def test_tables(tmp_path_factory, text, keys, pattern):
    (path := tmp_path_factory.getbasetemp() / "fuzz.txt").write_bytes(text.encode(errors="replace"))
    log = {"file": str(path), "arrival": keys[0], "service": keys[1]}
    with value_or_refusal():
        assert (
            load({"log": log | ({"date_format": pattern} if "%" in pattern else {})})
            .classes[0]
            .trace_length
        )


@pytest.mark.parametrize("unit", ["1", "1:", " ", "(", "1,", "a.", "1s", "M/"])
def test_long_text_does_not_stall_a_parser(unit):
    """A parser whose time grew with the square of the length would take hours."""
    text = unit * 300_000 + "x"
    for parse in (
        lambda: parse_metric(text, W1),
        lambda: kendall(text, arrival_rate=1, service_mean=1),
        lambda: read_timestamps(column(text), None),
        lambda: read_durations(column(text), None, None),
    ):
        with pytest.raises(InputError):
            parse()
