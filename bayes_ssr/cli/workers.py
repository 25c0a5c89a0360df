"""The worker processes of `simulate --workers`."""

import multiprocessing
import signal
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager

from bayes_ssr.simulation.scheduling import exit_with_parent


@contextmanager
def worker_pool(count: int) -> Iterator[ProcessPoolExecutor | None]:
    """None for one worker. No worker outlives the block, however it ends."""
    if count == 1:
        yield None
        return
    with ProcessPoolExecutor(count, multiprocessing.get_context("spawn"), _prepare) as pool:
        try:
            yield pool
        except BaseException:
            for worker in multiprocessing.active_children():  # or their chunks would be waited for
                worker.kill()
            raise


def _prepare() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent, which stops them
    exit_with_parent()
