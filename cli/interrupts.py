"""Makes sure that Ctrl-C ends the command within a second."""

import os
import signal
import socket
import sys
import threading
import time
from functools import cache
from typing import Any

INTERRUPTED = 130
WIND_UP_SECONDS = 0.7  # for the command to wind up by itself


@cache
def announce_interrupt() -> None:
    """Once, whether the command or the watcher comes to it first."""
    print("interrupted", file=sys.stderr, flush=True)


def watch_for_interrupt() -> None:
    """Python hears no Ctrl-C in a long call into LLVM or LAPACK, and loses one in a callback."""
    heard, told = socket.socketpair()
    told.setblocking(False)
    signal.set_wakeup_fd(told.detach())

    def watch() -> None:
        while heard.recv(1)[0] != signal.SIGINT:
            pass
        time.sleep(WIND_UP_SECONDS)
        announce_interrupt()
        os._exit(INTERRUPTED)

    def report(lost: Any) -> None:
        if lost.exc_type is not KeyboardInterrupt:
            sys.__unraisablehook__(lost)

    sys.unraisablehook = report
    threading.Thread(target=watch, daemon=True).start()
