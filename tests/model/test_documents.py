"""Scenario files as people save them give the clean file's result, or one message."""

import json
import tomllib
import unicodedata

import pytest

from queuecheck.model import InputError, InputWarning, load
from queuecheck.model.data import text
from queuecheck.model.files.documents import read_document
from queuecheck.model.metrics import select_metrics

TOML = """\
[[classes]]
name = "café"
arrivals = { kind = "poisson", rate = 0.3 }
service = { kind = "empirical", values = [1, 2] }

[discipline]
kind = "fcfs"

[claims]
"café.wait.mean" = 0.68
"""
DATA = tomllib.loads(TOML)
JSON = json.dumps(DATA, indent=1, ensure_ascii=False)
WIDE = [f"utf-{bits}{order}" for bits in (16, 32) for order in ("", "-le", "-be")]


@pytest.fixture
def saved(tmp_path):
    def save(content, name="queue.toml"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", *WIDE])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_unicode_encodings_and_line_ends(saved, encoding, line_end):
    for clean in (TOML, JSON):
        assert read_document(saved(clean.replace("\n", line_end).encode(encoding))) == DATA


@pytest.mark.parametrize("name", ["queue", "queue.txt", "QUEUE.TOML", "queue.json.txt"])
def test_content_settles_the_format(saved, name):
    assert read_document(saved(TOML, name)) == read_document(saved(JSON, name)) == DATA


def test_western_code_page_is_read_aloud(saved):
    with pytest.warns(InputWarning, match="line 2.*café.*Windows-1252"):
        assert read_document(saved(TOML.encode("cp1252"))) == DATA


@pytest.mark.filterwarnings("error")
def test_code_page_of_a_comment_does_not_matter(saved):
    assert read_document(saved("# очередь\nx = 1".encode("cp1251"))) == {"x": 1}


@pytest.mark.parametrize(
    ("typed", "line"),
    [
        (TOML.replace('"fcfs"', "“fcfs”"), 7),
        (TOML.replace('"fcfs"', "„fcfs“"), 7),
        (TOML.replace("rate = ", "rate\xa0=\xa0"), 3),
        (JSON.replace('"name"', "“name”"), 4),
        (JSON.replace("0.3", "0.3,"), 7),
        (JSON.replace("0.3", "0.3 // NaN {"), 7),
    ],
)
def test_slips_with_one_meaning_are_repaired(saved, typed, line):
    with pytest.warns(InputWarning, match=f"queue.toml: line {line},"):
        assert read_document(saved(typed)) == DATA


def test_repairs_leave_strings_alone(saved):
    with pytest.warns(InputWarning):
        data = read_document(saved('a = "“x” – it’s nan, [1,5, 2,5]"\nb = −1'))
    assert data == {"a": "“x” – it’s nan, [1,5, 2,5]", "b": -1}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (TOML.replace("0.3", "0,3"), "line 3.*decimals with a point"),
        (TOML.replace("0.68", "0,68"), "line 10.*decimals with a point"),
        (JSON.replace("0.3", "0,3"), "line 7.*decimals with a point"),
        (TOML.replace("[1, 2]", "[1,5, 2,5]"), "line 4.*decimal commas"),
        (TOML.replace("0.3", ".3"), "line 3.*digit on each side"),
        (TOML.replace("0.3", "1/3"), "line 3.*fraction"),
        (TOML.replace('"fcfs"', "fcfs"), "line 7.*in quotes"),
        (TOML.replace("0.3", "nan"), "line 3.*not a finite number"),
        (JSON.replace("0.3", "NaN"), "line 7.*not a finite number"),
        (TOML + '"café.wait.mean" = 1\n', "line 11.*given twice"),
        (JSON.replace('"rate"', '"rate": 1,\n"rate"'), "line 8.*'rate' is given twice"),
        ('file = "C:\\data\\log.csv"', "line 1.*paths with /"),
        (TOML.replace("café", "срочно").encode("cp1251"), "line 2.*save the file as UTF-8"),
        (TOML.encode() + b"x = '\xe9'", "line 2.*save the file as UTF-8"),
        (TOML.encode("utf-8-sig") + b"x = '\xe9'", "line 11.*save the file as UTF-8"),
        (" \n", "is empty"),
        (b"\xff\xfe", "is empty"),
        (b"PK\x03\x04workbook", "not plain text"),
        (bytes(range(256)), "not plain text"),
        ("x = " + "[" * 5000, "nested too deeply"),
        ('{"x": ' + "[" * 50_000, "nested too deeply"),
        ("x = " + "9" * 5000, "not valid TOML"),
    ],
    ids=lambda value: ascii(value)[-25:],
)
def test_refusals_name_the_file_the_line_and_the_cause(saved, content, message):
    with pytest.raises(InputError, match=f"queue.toml: .*{message}"):
        read_document(saved(content))


def test_paths_that_lead_to_no_document(saved, tmp_path, monkeypatch):
    path = saved(TOML)
    with pytest.raises(InputError, match="is a folder"):
        load(tmp_path)
    with pytest.raises(InputError, match=r"no such file; did you mean 'queue\.toml'"):
        load(tmp_path / "queue.tml")
    with pytest.raises(InputError, match="must hold a table"):
        load(saved("[1]", "list.json"))
    monkeypatch.setattr(text, "MAX_TEXT_BYTES", 50)
    with pytest.raises(InputError, match="larger than the limit"):
        load(path)


def test_names_match_however_their_accents_are_composed(saved):
    decomposed = unicodedata.normalize("NFD", "café")
    (metric,) = select_metrics(load(saved(TOML.replace("café", decomposed, 1))))
    assert (metric.name, metric.rank) == ("café.wait.mean", 0)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a" + ".a" * 20_000 + " = 1", "line 1.*more than 40 parts"),
        ("[a" + " . 'a'.\"a\"" * 5000 + "]", "line 1.*more than 40 parts"),
        ("[[classes]]\n" * 200_000, "classes: has too many entries; the limit is 60"),
    ],
    ids=["key", "header", "classes"],
)
def test_what_would_take_long_is_refused_unparsed(saved, monkeypatch, content, message):
    monkeypatch.setattr(tomllib, "loads", lambda _: pytest.fail("it was parsed"))
    with pytest.raises(InputError, match=message):
        read_document(saved(content))


def test_dots_in_text_and_in_numbers_make_no_long_key(saved):
    assert len(read_document(saved(f"a = '{'a.' * 99}'\nb = {[1.5] * 99} # {'a.' * 99}"))) == 2


def test_too_many_classes_are_refused_before_any_is_checked():
    with pytest.raises(InputError, match="classes: has too many entries"):
        load({"classes": [None] * 200_000})
