"""Which folder may import which. That `sim` and `analytic` never meet is the product."""

import ast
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
    "cli": {"model", "sim", "analytic", "validation", "experiments", "examples"},
}


def imported_folders(path):
    package = ".".join(["queuecheck", *path.relative_to(ROOT).parts[:-1]])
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
