"""SIGTERM closes the runners, and then ends the process as it would have. A program that handles the signal itself is left to do so."""
import math
import os
import signal
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait

# Python runs a handler only when the main thread wakes, and a signal that comes just as that thread blocks does not wake it.
# So the library's waits wake it after this many seconds.
WAKE_AFTER = 1

Closer = Callable[[], Future[None]]
closers: set[Closer] = set()


def wait_waking(wait_for: Callable[[float], bool], seconds: float = math.inf) -> None:
    """Calls `wait_for` with short timeouts, until it gives true or `seconds` are over."""
    deadline = time.monotonic() + seconds
    while not wait_for(min(deadline - time.monotonic(), WAKE_AFTER)) and time.monotonic() < deadline:
        pass


def terminate() -> None:
    wait([close() for close in closers.copy()])
    os.kill(os.getpid(), signal.SIGTERM)


def on_sigterm(_number: int, _frame: object) -> None:
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    # The main thread may be running a handler, or the event loop, and has to go on for its runs to end.
    threading.Thread(target=terminate, name="latch", daemon=False).start()


def replace_handler(old: object, new: Callable[[int, object], None] | signal.Handlers) -> None:
    if threading.current_thread() is threading.main_thread() and signal.getsignal(signal.SIGTERM) == old:
        signal.signal(signal.SIGTERM, new)


def close_on_sigterm(close: Closer) -> None:
    closers.add(close)
    replace_handler(signal.SIG_DFL, on_sigterm)


def leave_sigterm(close: Closer) -> None:
    closers.discard(close)
    if not closers:
        replace_handler(on_sigterm, signal.SIG_DFL)
