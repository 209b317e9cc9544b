"""The `queuecheck` command. Each command imports the library only when it runs."""

from .app import main

__all__ = ["main"]
