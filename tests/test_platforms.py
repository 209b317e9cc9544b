"""Settings and mishaps of the user's machine, none of which may stop a run."""

import io
import os
import subprocess
import sys

import numba
import pytest
from numba.core.caching import IndexDataCacheFile

from queuecheck.sim.jit_cache import with_cache
from queuecheck.validation.report.page import Table
from support import CASES

W1 = CASES.parent.parent / "examples" / "w1.toml"


def python(code, **environment):
    command = [sys.executable, "-c", code]
    done = subprocess.run(command, env=os.environ | environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done


def seven():
    return 7


@pytest.fixture
def compiled(tmp_path, monkeypatch):
    """Gives the function as a new process would have it."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    return lambda: with_cache(numba.njit(seven))


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_an_emptied_file_in_the_cache_is_written_anew(tmp_path, compiled, suffix):
    compiled()()
    [path] = tmp_path.rglob(f"*.{suffix}")
    path.write_bytes(b"")
    for hits in (0, 1):
        function = compiled()
        assert (function(), len(function.stats.cache_hits)) == (7, hits)


def test_a_cache_that_cannot_grow_is_named(tmp_path, compiled, monkeypatch, caplog):
    def full(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(IndexDataCacheFile, "_open_for_write", full)
    assert compiled()() == compiled()() == 7
    [message] = caplog.messages
    assert str(tmp_path) in message
    assert "no space left" in message


@pytest.mark.slow
def test_without_numbas_compiler_simpy_runs():
    code = f"import queuecheck; print(queuecheck.validate({str(W1)!r}, max_customers=5000))"
    done = python(code, NUMBA_DISABLE_JIT="1")
    assert ("simpy engine" in done.stdout, "Verdict: agree" in done.stdout) == (True, True)
    assert "NUMBA_DISABLE_JIT is set" in done.stderr


@pytest.mark.parametrize(
    "backend",
    ["module://matplotlib_inline.backend_inline", pytest.param("pdf", marks=pytest.mark.slow)],
)
def test_a_backend_that_is_not_installed_is_not_needed(backend):
    code = """
import io, os
import queuecheck.model.display.figures as figures
figures.Figure().savefig(io.BytesIO(), format="svg")
print(os.environ["MPLBACKEND"], figures.mpl.get_backend(auto_select=False))
"""
    kept, used = python(code, MPLBACKEND=backend).stdout.split()
    assert kept == backend
    assert used == "pdf" or backend != "pdf"


def test_signs_that_a_code_page_lacks_are_spelt_out(monkeypatch):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), "cp1252"))
    print(Table("é ± 優", ["λW ≤ ρ", "x"], [["∞", "y"]]), flush=True)
    lines = sys.stdout.buffer.getvalue().decode("cp1252").splitlines()
    assert lines == [r"é ± \u512a", "lambdaW <= rho  x", "inf             y"]


def test_the_first_solve_limits_the_threads_of_a_blas_that_loads_late():
    code = f"""
import queuecheck, threadpoolctl
from queuecheck.analytic.mg1.solver import MG1

def evaluate(*_):
    import scipy.linalg
    print(max(pool["num_threads"] for pool in threadpoolctl.threadpool_info()))
    raise SystemExit

MG1.evaluate = evaluate
queuecheck.solve({str(W1)!r})
"""
    assert python(code, OPENBLAS_NUM_THREADS="2").stdout == "1\n"
