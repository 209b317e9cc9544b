"""One log, as it is saved."""

import json
from datetime import date, datetime, time, timedelta
from pathlib import Path

import openpyxl
import pytest

from queuecheck import simulate, timeline, validate
from queuecheck.model import InputError, InputWarning, Trace, TraceArrivals, load

PAIRS = sorted((Path(__file__).parent.parent / "logs").glob("*.toml"))
TWO = {"classes": [{"name": "a"}, {"name": "b"}], "discipline": {"kind": "fcfs"}}


@pytest.fixture
def read(tmp_path):
    def scenario(text, rest=None, **keys):
        (path := tmp_path / "log.txt").write_text(text, "utf-8")
        return load(
            {"log": {"file": str(path), "arrival": "t", "service": "s"} | keys} | (rest or {})
        )

    return scenario


def columns(scenario):
    return scenario.log.arrivals.tolist(), scenario.log.services.tolist()


@pytest.mark.parametrize("path", PAIRS, ids=lambda path: path.stem)
def test_the_claims_of_each_example_agree(path):
    """The one that is random fails for one seed in 1,000."""
    assert len(PAIRS) == 10
    result = validate(path, seed=1, workers=1)
    assert result.verdict == "agree"
    if result.scenario.is_replay:
        assert all(row.estimate == pytest.approx(row.claim) for row in result.values())
        assert (
            load(json.loads(json.dumps(result.scenario.to_dict()))).classes
            == result.scenario.classes
        )


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("t,s\n5,2\n0,1.5\n", {}),
        ("# exported, today\nt;s\n; a remark\n5;2\n\n0;1,5\n", {}),
        ("id;t;s\n;5;2\n;0;1,5\n", {}),
        ("id,t,s\n#17,5,2\n#18,0,1.5\n", {}),
        ("  t    s\n  5    2\n  0\t1.5\n", {}),
        ("5 2\n0 1.5\n", {"arrival": 1, "service": 2}),
        ("Log of 2024\ntime,secs\n5,2\n0,1.5\n", {"arrival": 1, "service": 2}),
        ("t,secs\n5,2\n0,1.5\n", {"service": 2}),
        ("5 2\n0 1,5\n", {"arrival": 1, "service": 2, "decimal": ","}),
        ('{"t": 5, "job": {"s": "2"}}\n\n{"job": {"s": 1.5}, "t": 0}\n', {"service": "job.s"}),
        ("t,s\n5,2000\n0,1500\n", {"service_unit": "ms"}),
        ("t,s\n5,0:02\n0,0:01.5\n", {"service_unit": "min"}),
        ("t,s\n5,PT2S\n0,1s 500ms\n", {}),
        ("t,s\n5,0 days 00:00:02\n0,0:00:01.500000\n", {}),
        ("t,s\n5,120\n0,90\n", {"service_unit": "s", "time_unit": "min"}),
        ("t,b,e\n5,6,8\n0,0,1.5\n", {"service": None, "start": "b", "end": "e"}),
        ("t,s,ok\n5,2, yes\n7,,no\n0,1.5,1.0\n", {"where": {"ok": ["YES", 1]}}),
        ("t,s\n5,2\n7,NA\n8,-1\n0,1.5\n", {"incomplete": "skip"}),
    ],
)
def test_every_form_gives_the_same_customers(read, text, keys):
    assert columns(read(text, **keys)) == ([0, 5], [1.5, 2])


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        ("t,s\n0,1\n#DIV/0!,2\n", {}, "line 3.*#DIV/0!"),
        ("t,s\n0,3:25\n", {}, "line 2.*add service_unit = 'min' or 'h'"),
        ("t,s\n0,0:03:25\n1,45\n", {}, "line 3.*is not a duration"),
        ("t,s\n0,1\n1,-1\n2,\n", {}, "line 3.*first of 2 rows without a value or with a negative"),
        ("t,s\n0,\n", {}, "every row lacks a value"),
        (
            "t,s\n23:00:00,1\n01:00:00,1\n",
            {},
            "line 3.*name the column of the date too[^s]*$|as in",
        ),
        ("t,s,c\n0,1,a\n1,1,x\n2,1,x\n", {"class": "c", "rest": TWO}, r"labels 'x' \(2 rows\)"),
        ("t,s,c\n0,1,a\n", {"rest": TWO}, "name its 'class' column"),
        ("t,s,c\n0,1,a\n1,1,b\n", {"class": "c"}, r"'a' \(1 row\), 'b' \(1 row\)"),
        ("t,s,c\n0,1,a\n", {"where": {"c": "b"}}, "no row that 'where' keeps; it met 'a'"),
        ("t,s\n0,1\n", {"service": "secs"}, "has no column 'secs'"),
        ("t,s\n0,1\n", {"service": 3}, "has no column 3, but 2"),
        ("t,s\n0,1\n", {"service": None}, "give its 'service', or both"),
        ("t,s\n0,1\n", {"arival": "t"}, "log: unknown key 'arival'; did you mean 'arrival'"),
        ("t,s\n0,1\n", {"sheet": "a"}, "is no workbook"),
        ("0 1 2\n3 4\n5 6 7\n", {"arrival": 1, "service": 2}, "line 2: has 2 cells"),
        ("1,5 2,5\n3,5 4,5\n", {"arrival": 1, "service": 2}, "may part cells or decimals"),
        ("t,s\n10101,1\n", {"date_format": "%y%m%d"}, "must have 6 digits"),
        ("t,s\n2024-01-01 10:00,1\n", {"time_unit": "ms"}, "the unit is the second"),
        ("t,s,b\n2024-01-01T10:00:00Z,1,10:00\n", {"start": "b"}, "has no time zone"),
        ("t,s,b\n2024-01-01T10:00:00,1,5\n", {"start": "b"}, "is a plain number"),
        ('{"t": 0, "s": 1}\n{"t": 1, "s"\n', {}, "line 2.*not one whole JSON object"),
        ('[{"t": 0, "s": 1}]', {}, "save it as JSON Lines"),
        ("t,s\n0,1\n", {"rest": {"run": {"customers": 5}}}, "leave .run. out"),
    ],
)
def test_a_doubtful_log_is_refused_with_its_cause(read, text, keys, message):
    with pytest.raises(InputError, match=message) as refusal:
        read(text, **keys)
    assert "sort" not in str(refusal.value).rpartition("log.txt")[2]


def test_what_is_left_out_is_counted_in_the_output(read):
    scenario = read("t,s,c\n0,1,y\n1,,y\n2,1,n\n3,1,n\n", where={"c": "y"}, incomplete="skip")
    assert "2 rows left out by 'where'. Skipped as incomplete: 1 row" in repr(simulate(scenario))


@pytest.mark.parametrize(
    ("text", "message"),
    [("t,s\n0,0\n1,2\n", "50.0% of the services are 0"), ("t,s\n#0,1\n1,2\n", "comments")],
)
def test_what_may_be_a_mistake_gets_a_warning(read, text, message):
    with pytest.warns(InputWarning, match=message):
        read(text)


def test_unix_seconds_that_are_read_as_milliseconds_get_a_warning(read):
    with pytest.warns(InputWarning, match="lie in 1970"):
        read("t,s\n1700000000,1\n1700000005,1\n", unix="ms")


def test_equal_times_keep_the_order_of_the_file(read):
    scenario = read("t,s,c\n1,2,b\n1,3,a\n1,4,b\n", TWO, **{"class": "c"})
    assert [visit.start for visit in timeline(scenario)] == pytest.approx([1, 3, 6])


def test_a_class_may_have_its_own_service_and_a_timeline_has_clock_times(read):
    own = {"classes": [{"name": "a", "service": {"kind": "deterministic", "value": 7}}]}
    scenario = read("t\n2024-05-06 09:00:05\n2024-05-06 09:00:00\n", own, service=None)
    last = timeline(scenario).to_dict()["customers"][-1]
    assert (last["clock"], last["start"]) == ("2024-05-06 09:00:05", 7)


def test_a_nul_far_into_a_file_is_no_end_of_a_number(read):
    with pytest.raises(InputError, match=r"line 70002.*not a finite number"):
        read("t,s\n" + "0,1\n" * 70_000 + "1,12\x0034\n")


def test_a_workbook_has_its_dates_times_and_durations(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["notes"])
    for name in ("May", "June"):
        sheet = book.create_sheet(name)
        sheet.append(["Calls"])
        sheet.append(["day", "rang", "at", "talk"])
        sheet.append(
            [date(2024, 5, 6), time(23, 59, 30), datetime(2024, 5, 6, 23, 59, 30), time(0, 3, 25)]
        )
        sheet.append([date(2024, 5, 7), time(0, 0), datetime(2024, 5, 7), timedelta(hours=26)])
    book.save(path := tmp_path / "calls.xlsx")
    for arrival in (["day", "rang"], "at", 3):
        log = {"file": str(path), "sheet": "may", "arrival": arrival, "service": 4}
        assert columns(load({"log": log})) == ([0, 30], [205, 93_600])
    assert Trace(file=path, sheet=2, column="talk").data.tolist() == [205, 93_600]
    assert TraceArrivals(file=path, sheet=3, column=["day", "rang"]).times.array.tolist() == [0, 30]
    with pytest.raises(InputError, match="'May', 'June' all fit; pick one"):
        Trace(file=path, column="talk")
    path.write_bytes(path.read_bytes()[:300])
    with pytest.raises(InputError, match="nor a workbook that can be read"):
        Trace(file=path, column="talk")
