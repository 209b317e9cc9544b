"""Calls a benchmark's function in a process that imports some checkout as `queuecheck`."""

import argparse
import importlib
import json
import os
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent


def checkout(text):
    if not Path(text, "sim").is_dir():
        raise argparse.ArgumentTypeError(f"{text} is no checkout of queuecheck")
    return Path(text).resolve()


def serve():
    for line in sys.stdin:
        module, name, arguments = json.loads(line)
        print(json.dumps(getattr(importlib.import_module(module), name)(*arguments)), flush=True)


@contextmanager
def process_for(tree):
    """Gives `call(function, *arguments)`. The arguments and the answer travel as JSON."""
    with tempfile.TemporaryDirectory() as folder:
        package = Path(folder, "queuecheck")
        package.mkdir()
        (package / "__init__.py").touch()
        for part in ("model", "sim", "examples"):
            (package / part).symlink_to(tree / part)
        with subprocess.Popen(
            [sys.executable, "-c", "import checkouts; checkouts.serve()"],
            cwd=ROOT / "benchmarks",
            env=os.environ | {"PYTHONPATH": folder, "OPENBLAS_NUM_THREADS": "1"},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        ) as process:

            def call(function, *arguments):
                question = Path(function.__code__.co_filename).stem, function.__name__, arguments
                print(json.dumps(question), file=process.stdin, flush=True)
                return json.loads(process.stdout.readline())

            yield call
