from dataclasses import dataclass

import pytest

from queuecheck.model.display.results import MetricTable, format_cell

HOSTILE = "<b>&\x1b[2J.loss"


@dataclass(frozen=True)
class Row:
    value: float | None
    note: str | None = None


class Table(MetricTable[Row]):
    def title(self):
        return HOSTILE

    def table(self):
        return [["metric", "value"], *([name, format_cell(r.value)] for name, r in self.items())]


TABLE = Table(metrics={HOSTILE: Row(None, "<i>why"), "a.loss": Row(1 / 3)})


def test_names_stay_text_in_a_terminal_and_in_html():
    assert "\x1b" not in repr(TABLE)
    assert repr(TABLE).count("\\x1b[2J") == 3  # title, row and note
    page = TABLE._repr_html_()
    assert "<b>" not in page
    assert "<i>" not in page
    assert page.count("&lt;b&gt;&amp;") == 3


def test_data_keeps_names_as_typed_and_all_digits():
    assert TABLE.to_dict()["metrics"][HOSTILE] == {"value": None, "note": "<i>why"}
    assert TABLE.to_frame().loc["a.loss", "value"] == 1 / 3


def test_a_misspelt_name_gets_a_suggestion():
    with pytest.raises(KeyError, match=r"did you mean 'a\.loss'"):
        TABLE["a.los"]
