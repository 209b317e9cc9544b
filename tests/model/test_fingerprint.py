"""The fingerprint changes with whatever the user's code can reach, and with nothing else."""

import subprocess
import sys

import pytest

from queuecheck.model import UserCodeError
from queuecheck.model.user_code.caches import refresh_helpers
from queuecheck.model.user_code.fingerprint import UserCode
from queuecheck.model.user_code.functions import import_function
from support.user_files import notebook

PRELUDE = """
import collections, dataclasses, enum, functools, re, types
import numba, numpy as np, scipy.stats, settings
X = 1
"""
CHANGES = [
    ("def f(): return settings.LIMIT", "settings.LIMIT = 2"),
    ("def f(): return settings.Inner.LIMIT", "settings.Inner.LIMIT = 2"),
    ("def f(): return settings.limit()", "settings.LIMIT = 2"),
    ("def f(): return getattr(settings, 'LIM' + str('IT'))", "settings.LIMIT = 2"),
    ("def f(m=settings): return g(m)\ndef g(m): return m.LIMIT", "settings.LIMIT = 2"),
    ("def f():\n from settings import LIMIT\n return LIMIT", "settings.LIMIT = 2"),
    ("def f(): return globals()['X']", "X = 2"),
    ("def f(): return [X for _ in 'a']", "X = 1.0"),
    ("def f():\n def g(): return lambda: X\n return g", "X = True"),
    ("def f():\n class A: y = X\n return A", "X = 2"),
    ("def f(): return f.limit\nf.limit = 1", "f.limit = 2"),
    ("def f(a=1): return a", "f.__defaults__ = (2,)"),
    ("def f(*, a=1): return a", "f.__kwdefaults__['a'] = 2"),
    ("f = functools.partial(lambda a: a, a=[1])", "f.keywords['a'][0] = 2"),
    ("A = (1, (np.zeros(5000),))\ndef f(): return A", "A[1][0][2500] = 1"),
    ("A = {'a': [np.zeros((99, 99)).T[::2]]}\ndef f(): return A", "A['a'][0][20, 50] = 1e-300"),
    ("A = {'a', 'b', 'c'}\ndef f(): return A", "A.add('d')"),
    ("A = collections.deque([lambda: X])\ndef f(): return A", "X = 2"),
    ("A = types.SimpleNamespace(g=lambda: X)\ndef f(): return A", "X = 2"),
    ("A = np.vectorize(lambda a: X)\ndef f(): return A", "X = 2"),
    (
        "A = scipy.stats.norm(1), re.compile('a')\ndef f(): return A",
        "A = scipy.stats.norm(2), A[1]",
    ),
    ("A = collections.namedtuple('A', 'a')(1)\ndef f(): return A", "A = A._replace(a=2)"),
    ("class E(enum.Enum): a = 1; b = 2\nA = E.a\ndef f(): return A", "A = E.b"),
    ("@numba.njit\ndef g(): return X\ndef f(): return g()", "X = 2"),
    ("@functools.cache\ndef g(): return X\ndef f(): return g()", "X = 2"),
    ("class A: limit = 1\nclass f(A): pass", "A.limit = 2"),
    ("class f:\n @staticmethod\n def g(): return X", "X = 2"),
    ("class f:\n @classmethod\n def g(cls): return X", "X = 2"),
    ("@dataclasses.dataclass(slots=True)\nclass A: a: int\nf = A(1)", "f.a = 2"),
    ("class A:\n def g(self): return self.a\na = A(); a.a = 1; f = a.g", "a.a = 2"),
    ("class A:\n def __getstate__(self): return {}\nf = A(); f.a = 1", "f.a = 2"),
    ("class A:\n def __init__(s, g): functools.update_wrapper(s, g)\nf = A(len)", "f.a = 2"),
]


@pytest.fixture
def settings_file(write, tmp_path):
    write("settings.py", "LIMIT = 1\ndef limit(): return LIMIT\nclass Inner: LIMIT = 1")
    sys.path.insert(0, str(tmp_path))


@pytest.mark.usefixtures("settings_file")
@pytest.mark.parametrize(("source", "change"), CHANGES)
def test_a_change_within_reach_is_seen(source, change):
    cell = notebook(PRELUDE + source)
    before = UserCode(cell["f"])
    assert (before.unreadable, before.randomness) == (None, None)
    assert UserCode(cell["f"]).values == before.values
    exec(change, cell)
    assert UserCode(cell["f"]).values != before.values


@pytest.mark.usefixtures("settings_file")
def test_another_process_has_the_same_fingerprints(write):
    write(
        "script.py",
        f"""
        from queuecheck.model.user_code.fingerprint import UserCode
        for source, _ in {CHANGES!r}:
            exec({PRELUDE!r} + source, cell := {{"__name__": "__main__"}})
            print(UserCode(cell["f"]).digest)
        """,
    )
    theirs = subprocess.check_output([sys.executable, "script.py"], text=True).split()
    assert theirs == [UserCode(notebook(PRELUDE + source)["f"]).digest for source, _ in CHANGES]


@pytest.mark.parametrize("value", ["threading.Lock()", "[(n for n in 'a')]", "{1: sys.__stdin__}"])
def test_what_cannot_be_read_is_never_the_same(value):
    function = notebook(f"import sys, threading\nA = {value}\ndef f(): return A")["f"]
    assert UserCode(function).unreadable
    assert UserCode(function).digest != UserCode(function).digest


def test_values_out_of_reach_do_not_count(write):
    write("rules.py", "import threading\nLOCK, A, B = threading.Lock(), 1, 1\ndef f(): return A")
    function = import_function("rules.py:f")
    before = UserCode(function).digest
    function.__globals__["B"] = 2
    assert UserCode(function).digest == before


@pytest.mark.parametrize("decorator", ["numba.njit", "numba.njit('int64()')", "functools.cache"])
def test_a_helper_that_remembers_is_brought_up_to_date(decorator):
    helpers = f"@{decorator}\ndef g(): return X\n@{decorator}\ndef h(): return g()"
    cell = notebook(f"import functools, numba\nX = 1\n{helpers}\ndef f(): return h(), g()")
    assert cell["f"]() == (1, 1)
    for value in (2, 3):
        cell["X"] = value
        refresh_helpers(UserCode(cell["f"]))
        assert cell["f"]() == (value, value)


def test_a_helper_that_cannot_be_brought_up_to_date_is_named():
    cell = notebook(
        "import numba\nX = 1\n@numba.vectorize\ndef g(a): return a + X\nf = lambda: g(1)"
    )
    refresh_helpers(UserCode(cell["f"]))
    cell["X"] = 2
    with pytest.raises(UserCodeError, match=r"^g was compiled before a value"):
        refresh_helpers(UserCode(cell["f"]))
