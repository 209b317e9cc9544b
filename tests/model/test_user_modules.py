"""A name like `file.py:function` leads to that file, as it is now."""

import importlib
import pickle
import sys

import pytest

from queuecheck.model import InputError, UserCodeError
from queuecheck.model.user_code.functions import import_function


def value_of(name):
    return import_function(name)()


def test_two_files_of_one_name_stay_apart(write):
    for version in (1, 2):
        write(f"v{version}/formulas.py", f"def f(): return {version}")
    assert [value_of(f"v{version}/formulas.py:f") for version in (1, 2, 1)] == [1, 2, 1]
    for absent in ("v3/formulas.py:f", "formulas:f"):
        with pytest.raises(InputError, match="there is no module"):
            import_function(absent)


def test_a_module_is_looked_for_in_the_folder_that_is_current(write, monkeypatch, tmp_path):
    for version in (1, 2):
        write(f"v{version}/formulas.py", f"def f(): return {version}")
        monkeypatch.chdir(tmp_path / f"v{version}")
        assert value_of("formulas:f") == version


HELPERS = [
    ("import helper\ndef f(): return helper.X", "helper.py"),
    ("from helper import X\ndef f(): return X", "helper.py"),
    ("def f():\n import helper\n return helper.X", "helper.py"),
    ("import between\ndef f(): return between.X", "helper.py"),
    ("import package.inner\ndef f(): return package.inner.X", "package/inner.py"),
    ("from package import outer\ndef f(): return outer.X", "package/inner.py"),
    ("from package.leaning import X\ndef f(): return X", "helper.py"),
    ("from bare.inner import X\ndef f(): return X", "bare/inner.py"),
    ("from bare import inner\ndef f(): return inner.X", "bare/inner.py"),
    (
        "import sys, os\nsys.path.insert(0, os.path.dirname(__file__) + '/lib')\n"
        "from common import X\ndef f(): return X",
        "lib/common.py",
    ),
]


@pytest.mark.parametrize(("source", "helper"), HELPERS)
def test_each_file_gets_its_own_helpers_as_they_are_now(write, source, helper, monkeypatch):
    monkeypatch.setattr(sys, "dont_write_bytecode", "sys.path" in source)
    for version in (1, 2):
        write(f"v{version}/formulas.py", source)
        write(f"v{version}/between.py", "from helper import X")
        write(f"v{version}/package/__init__.py", "")
        write(f"v{version}/package/outer.py", "from .inner import X")
        write(f"v{version}/package/leaning.py", "from helper import X")
        write(f"v{version}/{helper}", f"X = {version}")
    first, second = (import_function(f"v{version}/formulas.py:f") for version in (1, 2))
    assert (first(), second(), first()) == (1, 2, 1)
    for version in (1, 2):
        write(f"v{version}/{helper}", f"X = {version + 2}")
        assert value_of(f"v{version}/formulas.py:f") == version + 2


def test_a_missing_helper_is_not_taken_from_another_folder(write):
    write("v1/helper.py", "X = 1")
    for version in (1, 2):
        write(f"v{version}/formulas.py", "from helper import X\ndef f(): return X")
    assert value_of("v1/formulas.py:f") == 1
    with pytest.raises(UserCodeError, match=r"No module named 'helper' \(formulas.py, line 1\)"):
        import_function("v2/formulas.py:f")


@pytest.mark.parametrize("name", ["formulas.py:f", "formulas:f"])
def test_an_edit_is_seen_even_within_the_second(write, name):
    for value in range(3):
        write("formulas.py", f"def f(): return {value}")
        assert value_of(name) == value
    write("formulas.py", "def f(: return 3")
    with pytest.raises(UserCodeError, match=r"SyntaxError.*formulas.py, line 1\)$"):
        import_function(name)
    write("formulas.py", "def g(): return 3")
    with pytest.raises(InputError, match="has no such function"):
        import_function(name)


@pytest.mark.parametrize("users_import_first", [True, False])
def test_a_module_is_shared_with_the_script_that_imports_it(write, tmp_path, users_import_first):
    write("settings.py", "LIMIT = 1")
    write("rules.py", "import settings\ndef f(): return settings.LIMIT")
    sys.path.insert(0, str(tmp_path))
    if not users_import_first:
        assert value_of("rules.py:f") == 1
    importlib.import_module("settings").LIMIT = 2
    assert value_of("rules.py:f") == 2
    write("rules.py", "import settings\ndef f(): return -settings.LIMIT")
    assert value_of("rules.py:f") == -2


def test_a_module_that_the_script_has_imported_is_read_again(write, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "dont_write_bytecode", False)
    sys.path.insert(0, str(tmp_path))
    write("rules.py", "X = 1\ndef f(): return X")
    importlib.import_module("rules")
    write("rules.py", "X = 22\ndef f(): return X")
    assert value_of("rules.py:f") == 22
    write("rules.py", "X = 333\ndef f(): return -X")
    importlib.reload(sys.modules["rules"]).X = 4
    assert value_of("rules.py:f") == -4


@pytest.mark.parametrize("name", ["queue", "random", "numpy", "time", "this"])
@pytest.mark.parametrize("suffix", [".py", ""])
def test_a_file_named_like_a_library_leaves_the_library_alone(write, name, suffix):
    before = sys.modules.get(name)
    write(f"{name}.py", "import numpy, random\ndef f(): return numpy.pi, random.Random")
    function = import_function(f"{name}{suffix}:f")
    assert function() == (sys.modules["numpy"].pi, sys.modules["random"].Random)
    assert sys.modules.get(name) is before
    assert pickle.loads(pickle.dumps(function)) is function


@pytest.mark.parametrize(
    ("source", "value"),
    [
        ("import statistics\ndef f(): return statistics.mean([1, 3])", "mine"),
        ("from statistics import mean\ndef f(): return mean([1, 3])", "mine"),
        ("import statistics\ndef f(): return statistics.median([1, 3])", 2),
    ],
)
def test_a_sibling_named_like_a_library_is_meant_if_it_has_what_is_used(write, source, value):
    write("statistics.py", "def mean(values): return 'mine'")
    write("formulas.py", source)
    assert value_of("formulas.py:f") == value


@pytest.mark.parametrize("file", ["my-formulas.py", "formulas.v2.py", "a b.py"])
def test_any_file_name_will_do(write, file):
    write(file, "from dataclasses import dataclass\n@dataclass\nclass f:\n x: 'int' = 1")
    assert value_of(f"{file}:f").x == 1
