"""Which folder may import which. That `sim` and `analytic` never meet is the product."""

import ast
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
MAY_IMPORT = {
    "model": set(),
    "sim": {"model"},
    "analytic": {"model"},
    "validation": {"model", "sim", "analytic"},
    "experiments": {"model", "sim", "analytic", "validation"},
    "api": {"model", "sim", "analytic", "validation", "experiments"},
    "cli": {"model", "sim", "analytic", "validation", "experiments", "examples"},
}
ROOMS = {
    "statistics": set(),
    "inputs": set(),
    "measurement": {"statistics", "inputs"},
    "models": {"inputs", "measurement"},
    "compiled": {"inputs", "measurement"},
    "paths": {"statistics", "inputs", "measurement"},
    "steady_state": {"statistics", "inputs", "measurement"},
    "rare": {"statistics", "inputs"},
    "finite": {
        "statistics",
        "inputs",
        "measurement",
        "models",
        "compiled",
        "paths",
        "steady_state",
    },
}


def package_of(path):
    """The folder `api` is installed as `queuecheck` itself."""
    return ".".join(["queuecheck", *path.relative_to(ROOT).parts[:-1]]).removesuffix(".api")


def imported_folders(path):
    package = package_of(path)
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom):
            base = resolve_name("." * node.level + (node.module or ""), package)
            names = [f"{base}.{alias.name}" for alias in node.names]
        else:
            names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
        yield from (name.split(".")[1] for name in names if name.startswith("queuecheck."))


@pytest.mark.parametrize("folder", MAY_IMPORT)
def test_a_folder_imports_only_those_below_it(folder):
    imports = {
        (path, name) for path in (ROOT / folder).rglob("*.py") for name in imported_folders(path)
    }
    assert imports
    assert not {(path, name) for path, name in imports if name not in {folder, *MAY_IMPORT[folder]}}


def imported_modules(path):
    """Those of ours, wherever in the file they are imported, also for type checking only."""
    package = package_of(path)
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom):
            base = resolve_name("." * node.level + (node.module or ""), package)
            for alias in node.names if base.startswith("queuecheck.") else ():
                place = ROOT.joinpath(*base.split(".")[1:])
                files = [place / f"{alias.name}.py", place / alias.name / "__init__.py"]
                files += [place.with_suffix(".py"), place / "__init__.py"]
                yield next(file for file in files if file.exists())


def test_no_files_import_each_other_in_a_circle():
    files = [path for folder in MAY_IMPORT for path in (ROOT / folder).rglob("*.py")]
    graph = {path: set(imported_modules(path)) for path in files}
    assert len(list(TopologicalSorter(graph).static_order())) >= len(files) > 100


@pytest.mark.parametrize("room", ROOMS)
def test_a_room_of_the_simulation_imports_only_those_below_it(room):
    imported = {
        module.relative_to(ROOT / "sim").parts[0]
        for path in (ROOT / "sim" / room).glob("*.py")
        for module in imported_modules(path)
        if module.is_relative_to(ROOT / "sim")
    }
    assert room in imported
    assert imported & ROOMS.keys() <= {room, *ROOMS[room]}


def test_the_statistics_know_nothing_of_queues():
    files = (ROOT / "sim" / "statistics").glob("*.py")
    outside = {m for path in files for m in imported_modules(path) if m.parent != path.parent}
    assert outside == {ROOT / "model" / "description.py"}  # for the type of an array


@pytest.mark.parametrize("part", ["arrivals", "admission", "order", "availability", "service"])
def test_both_engines_have_the_same_parts(part):
    for engine in ("models", "compiled"):
        assert (ROOT / "sim" / engine / f"{part}.py").read_text("utf-8").count("def ")
