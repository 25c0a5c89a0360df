"""Making sure that Ctrl-C stops the work."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType


@contextmanager
def interruptible() -> Iterator[None]:
    """Raise `KeyboardInterrupt` after the block if one was raised in it, and then lost.

    Python discards an exception in a callback from compiled code, which Numba and HDF5 both make.
    """
    was_interrupted = False

    def interrupt(number: int, frame: FrameType | None) -> None:
        nonlocal was_interrupted
        was_interrupted = True
        raise KeyboardInterrupt

    watched = []
    if threading.current_thread() is threading.main_thread():
        stops = (signal.SIGINT, signal.SIGTERM)
        watched = [each for each in stops if signal.getsignal(each) is signal.default_int_handler]
    for number in watched:
        signal.signal(number, interrupt)
    try:
        yield
    finally:
        for number in watched:
            signal.signal(number, signal.default_int_handler)
        if was_interrupted:
            raise KeyboardInterrupt
