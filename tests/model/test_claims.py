import pytest

from queuecheck.model import InputError
from queuecheck.model.files.claims import read_claims

CLAIMS = {"café.sojourn.mean": 7.143, "joint.pmf(0,1)": 0.25}


@pytest.mark.parametrize(
    "text",
    [
        'metric,value\ncafé.sojourn.mean,7.143\n"joint.pmf(0,1)",0.25\n',
        "metric,claim\rcafé.sojourn.mean,7.143\rjoint.pmf(0,1),0.25",
        "café.sojourn.mean,7.143\njoint.pmf(0, 1),2.5e-1\ncafé.sojourn.mean,7.1430",
        "Table 1, row 2\n\n Metric ; VALUE \r\n;\r\ncafé.sojourn.mean;7,143\njoint.pmf(0,1);0,25",
        "Table 1\ncafé.sojourn.mean;7,143\njoint.pmf(0,1);0,25",
        "page\tvalue\tmetric\n3\t7.143\tcafé.sojourn.mean\n\t0.25\tjoint.pmf(0,1)\t\n",
        'value,metric,note\n"7,143",café.sojourn.mean,"a\nb"\n"0,25",joint.pmf(0,1)',
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_every_form_gives_the_same_claims(tmp_path, text, encoding):
    (path := tmp_path / "claims.csv").write_bytes(text.encode(encoding))
    assert read_claims(path) == CLAIMS


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a.loss,1\na.loss,2", "line 2: 'a.loss' is claimed twice, as 1.0 and as 2.0"),
        ("metric,value\na.wait.mean,7,143", "line 2: has 3 cells"),
        ("metric;value\na.wait.mean;7.143", "line 2: '7.143' could have decimals or thousands"),
        ("a.loss,n/a\nb.loss,1", "line 1: 'n/a' is not a finite number"),
        ("a.loss\nb.loss,1", "line 1: needs a metric's full name and its value"),
        ("a loss,0.5\nb.loss,1", "line 1: needs a metric's full name and its value"),
        ("metric,value\na.loss,", "line 2: needs both"),
        ("metric,value\na.loss,1\nTotal,1", "line 3: 'Total' is not a metric's name"),
        ("metric,value,claim\na.loss,1,2", "both the columns 'value' and 'claim'"),
        ("metric,value\n", "no claims"),
        ("x,y\n1,2", "named 'metric' and 'value'"),
    ],
)
def test_refusals(tmp_path, text, message):
    (path := tmp_path / "claims.csv").write_text(text)
    with pytest.raises(InputError, match=f"claims.csv: .*{message}"):
        read_claims(path)
