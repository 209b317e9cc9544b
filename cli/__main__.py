import sys
from pathlib import Path

# `python -m` puts the current folder first, where the user's `queue.py` would hide Python's own.
if sys.path[0] == str(Path.cwd()):
    sys.path.append(sys.path.pop(0))

from .app import main

main()
