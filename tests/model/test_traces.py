"""Columns of CSV files: numbers, timestamps, and one clock for all classes."""

import json
import pickle
from datetime import datetime

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from queuecheck.model import Empirical, InputError, InputWarning, Trace, TraceArrivals, load
from queuecheck.model.data import tables
from support import customers, queue


@pytest.fixture
def log(tmp_path):
    def save(text, encoding="utf-8"):
        (path := tmp_path / "log.csv").write_bytes(text.encode(encoding))
        return path

    return save


@pytest.mark.parametrize(
    "text",
    [
        "id,work time\n1,0.5\n2,1234.25\n",
        "id;work time\r\n1;0,5\r\n2;1.234,25\r\n",
        "sep=;\nid;work time\n1;0.5\n2;1234.25",
        "id\tWORK_TIME\r1\t0,5\r\t\r2\t1 234,25\r",
        'work time\n\nLog, by us\nid , " Work  Time ",\n,,\n1, .5,\n \n2,"1,234.25",\n,,\n\x1a',
        'note,work time\n"a\nb",5e-1\n,1234.25\n',
        "work time\n0,5\n1234,25\n",
        "# id|work time\n1|0.5\n2|1234.25\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_every_form_gives_the_same_values(log, text, encoding):
    law = Empirical(file=log(text, encoding), column="work time", scale=2)
    assert law.data.tolist() == [1.0, 2468.5]


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("Größe", "cp1252"), ("délka řady", "cp1250"), ("время", "cp1251"), ("時間", "cp932")],
)
def test_the_column_name_settles_the_code_page(log, name, encoding):
    assert Trace(file=log(f"id;{name}\n1;2,5", encoding), column=name).data.tolist() == [2.5]


@pytest.mark.parametrize(("decimal", "value"), [(",", 1.5), (".", 1500)])
def test_decimal_key_settles_a_doubt(log, decimal, value):
    assert Trace(file=log("x\n1,500"), column="x", decimal=decimal).data.tolist() == [value]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("tokens,id\n1,2", "has no column 'token'; did you mean 'tokens'"),
        ("1,2\n3,4", "add a first row that names the columns"),
        ("token,token\n1,2", "line 1: two columns are named"),
        ("token\n7\n1,500", "line 3.*decimals or thousands; add decimal"),
        ("id;token\n1;1.500", "line 2.*decimals or thousands"),
        ("id;token\n1;0,5\n2;0.5", "line 3.*'0.5' is not a finite number"),
        ("id,token\n1,2\n2,0,5\n", "line 3: has 3 cells, but the header has 2"),
        ("id,token\n1,0,5,7\n", "line 2: has 4 cells"),
        ("id,token\n1,2\n2,3,,5\n", "line 3: has 4 cells"),
        ("title\n\nid,token\n1,2\n\n2,\n", "line 6, column 'token': the cell is empty"),
        ("id,token\n1,2\n2\n", "line 3.*the cell is empty"),
        ("id,token\n1,2\nTotal,2\n", "line 3.*sums up the others"),
        ('id,token\n"a\nb",2\n3,NaN', "line 4.*'NaN' is not a finite number"),
        ('token\n"1\n2"', "is not a finite number"),
        ("token\n1_0", "is not a finite number"),
        ("token\n1 5", "is not a finite number"),
        ("token\n1\n−2", "line 3.*is negative"),
        ('id,token\n1,2\n"3,4\n', "never closed"),
        ("token\n", "no rows below its header"),
        ("", "is empty"),
    ],
)
def test_refusals_name_the_file_the_line_and_the_cause(log, text, message):
    with pytest.raises(InputError, match=f"log.csv: .*{message}"):
        Trace(file=log(text), column="token")


def test_chunks_change_neither_values_nor_checks(log, monkeypatch):
    monkeypatch.setattr("queuecheck.model.data.rows.CHUNK_CELLS", 6)
    rows = [f"{n};{n}" for n in range(10)]
    path = log("\n".join(["a;b", "0;1.500", *rows, "0;0.5"]))  # the last row shows the mark
    assert Trace(file=path, column="b").data.tolist() == [1.5, *range(10), 0.5]
    for bad in ("1;x", "1;", "1;2;3", "1;2;3;4"):
        for place in range(5):
            path = log("\n".join(["a;b", *rows[:place], bad, *rows[place:]]))
            with pytest.raises(InputError, match=rf"line {place + 2}\b"):
                Trace(file=path, column="b")
    monkeypatch.setattr(tables, "MAX_ROWS", 5)
    with pytest.raises(InputError, match="more rows than the limit of 5"):
        Trace(file=log("\n".join(["a;b", *rows])), column="b")


@settings(max_examples=40)
@given(st.lists(st.floats(0, 1e20), min_size=1, max_size=5), st.sampled_from([",.", ";,", "\t."]))
def test_no_digit_is_lost(tmp_path_factory, values, style):
    delimiter, mark = style
    rows = [f"0{delimiter}{value!r}".replace(".", mark) for value in values]
    path = tmp_path_factory.getbasetemp() / "digits.csv"
    path.write_text("\n".join([f"a{delimiter}b", *rows]))
    assert Trace(file=path, column="b").data.tolist() == values


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y-%m-%d %H:%M:%S.%f",
        "%Y-%m-%dT%H:%M:%SZ",
        "%Y-%m-%d %H:%M:%S,%f +0530",
        "%Y-%m-%d %H:%M UTC",
        "%Y%m%dT%H%M%SZ",
        "%Y/%m/%d %H:%M:%S",
        "%d.%m.%Y %H:%M:%S",
        "%d/%m/%y %H:%M",
        "%m/%d/%Y %I:%M:%S %p",
        "%d-%b-%Y %H:%M:%S",
        "%B %d, %Y at %I:%M %p",
        "%a, %d %b %Y %H:%M:%S GMT",
        "[%d/%b/%Y:%H:%M:%S -0700]",
    ],
)
def test_timestamp_spellings(log, spelling):
    moments = [datetime(2024, 2, 3, 0, 5), datetime(2024, 2, 3, 12, 5), datetime(2024, 3, 13, 18)]
    path = log("\n".join(["t;x", *(f"{moment:{spelling}};1" for moment in moments)]))
    seconds = [(moment - moments[0]).total_seconds() for moment in moments]
    assert TraceArrivals(file=path, column="t").times.array.tolist() == seconds
    assert TraceArrivals(times=moments).times.array.tolist() == seconds


@pytest.mark.parametrize(
    ("cells", "keys", "gap"),
    [
        (["2024-03-31T01:59:59+01:00", "2024-03-31T03:00:00+02:00"], {}, 1),
        (["2024-01-01 00:00:00.000000001", "2024-01-01 00:00:00.000000003"], {}, 2e-9),
        (["2024-01-01", "2024-01-02 00:00:01"], {}, 86_401),
        (["9:59:59.5", "10:00:00"], {}, 0.5),
        (["01/02/2024", "01/03/2024"], {"dates": "day-first"}, 29 * 86_400),
        (["01/02/2024", "01/03/2024"], {"dates": "month-first"}, 86_400),
        (["1700000000.000000001", "1700000000.000000003"], {"unix": "s"}, 2e-9),
        (["1700000000000", "1700000000250"], {"unix": "ms"}, 0.25),
    ],
)
def test_gaps_between_timestamps(log, cells, keys, gap):
    arrivals = TraceArrivals(file=log("\n".join(["t", *cells])), column="t", **keys)
    assert arrivals.times.array.tolist() == [0, gap]


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["01/02/2024 10:00"], "line 2.*day or the month first; add dates"),
        (["13/01/2024", "01/14/2024"], "line 3.*not a timestamp"),
        (["2023-02-29 10:00:00"], "line 2.*not a timestamp"),
        (["2024-01-01 10:00:00 EST"], "line 2.*not a timestamp"),
        (["17:03.9"], "line 2.*not a timestamp"),
        (["2024-01-01 10:00:00", "2024-01-01 11:00:00Z"], "line 3.*has no time zone"),
        (["2024-01-01 10:00:00", "2024-01-01 09:00:00"], "line 3.*sort by time"),
        (["2", "1"], "line 3.*sort by time"),
    ],
)
def test_doubtful_times_are_refused(log, cells, message):
    with pytest.raises(InputError, match=message):
        TraceArrivals(file=log("\n".join(["t", *cells])), column="t")


@pytest.mark.parametrize("cells", ["1700000000\n1700000009", "45246.76\n45247.33"])
def test_dates_that_are_plain_numbers_get_a_warning(log, cells):
    with pytest.warns(InputWarning, match="the clock starts at 0"):
        TraceArrivals(file=log(f"t\n{cells}"), column="t")


def test_classes_share_one_origin_and_the_scenario_outlives_its_files(tmp_path):
    (logs := tmp_path / "logs").mkdir()
    (logs / "a.csv").write_text("t,n\n2024-01-01 10:00:01.5,3\n2024-01-01 10:00:04,4")
    (logs / "b.csv").write_text("t,n\n2024-01-01 09:59:59.25,5")
    classes = [
        customers(
            name,
            {"kind": "trace", "file": file, "column": "t", "scale": 2},
            {"kind": "trace", "file": file, "column": "n"},
        )
        for name, file in (("a", "logs/a.csv"), ("b", "logs\\b.csv"))
    ]
    path = tmp_path / "queue.json"
    path.write_text(json.dumps({"classes": classes, "discipline": {"kind": "fcfs"}}))
    scenario = load(path)
    logs.rename(tmp_path / "gone")
    stored = json.loads(json.dumps(scenario.to_dict()))
    for copy in (scenario, load(stored), pickle.loads(pickle.dumps(scenario))):
        assert copy == scenario
        assert [copy.trace_times(rank).tolist() for rank in (0, 1)] == [[4.5, 9.5], [0]]
        assert not copy.classes[0].service.values.array.flags.writeable


def test_classes_need_timestamps_of_one_form():
    zoned = {"kind": "trace", "times": ["2024-01-01T10:00:00Z"]}
    local = {"kind": "trace", "times": np.array(["2024-01-01T10:00"], "datetime64[s]")}
    with pytest.raises(InputError, match="'a' have a time zone, but those of 'b' have no time"):
        queue("fcfs", customers("a", zoned, 1.0), customers("b", local, 1.0))
