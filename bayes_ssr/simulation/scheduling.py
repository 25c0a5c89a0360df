"""Running chunks of work: here or on an executor, and with a checkpoint or without."""

import multiprocessing
import os
import threading
from collections.abc import Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, ProcessPoolExecutor, wait
from functools import cache
from itertools import islice
from typing import Any, Protocol

import cloudpickle

from bayes_ssr.errors import FitError, InputError
from bayes_ssr.simulation.replicates import Chunk, Experiment
from bayes_ssr.storage.checkpoint import Checkpoint
from bayes_ssr.storage.checkpoint_schema import Tally

type Outcome = dict[str, Tally]  # by the method's name

_IN_FLIGHT = 256


class DaskClient(Protocol):
    """A `dask.distributed.Client`. A protocol, since Dask is optional."""

    def get_executor(self) -> object: ...


def outcomes(
    experiment: Experiment, chunks: Sequence[Chunk], executor: Any, checkpoint: Checkpoint | None
) -> Iterator[tuple[Chunk, Outcome]]:
    """Each chunk's outcome, in whatever order they finish."""
    waiting, names = [], experiment.estimator_names
    for chunk in chunks:
        if checkpoint and (stored := checkpoint.read(chunk.file_name, names, chunk.replicates)):
            yield chunk, stored
        else:
            waiting.append(chunk)
    if executor is None:
        finished: Iterator[tuple[Chunk, Outcome]] = (
            (each, experiment.run(each)) for each in waiting
        )
    else:
        finished = _on_executor(experiment, iter(waiting), executor)
    try:
        for chunk, outcome in finished:
            if checkpoint:
                checkpoint.write(chunk.file_name, outcome)
            yield chunk, outcome
    except Exception as error:
        if not _is_lost_worker(error):
            raise
        remedy = "Run it again with fewer workers; a checkpoint would keep what is finished."
        if checkpoint:
            remedy = "The checkpoint has what was finished: run it again to resume."
        raise FitError(f"A worker process died, perhaps for lack of memory. {remedy}") from error


def _is_lost_worker(error: Exception) -> bool:
    """Dask is optional, so its errors are known by their names."""
    names = {each.__name__ for each in type(error).__mro__}
    return isinstance(error, BrokenExecutor) or bool(names & {"KilledWorker", "CommClosedError"})


def _on_executor(
    experiment: Experiment, chunks: Iterator[Chunk], executor: Any
) -> Iterator[tuple[Chunk, Outcome]]:
    if hasattr(executor, "get_executor"):  # a Dask client
        executor = executor.get_executor(pure=False)
    if not hasattr(executor, "submit"):
        raise InputError(
            f"executor must be a concurrent.futures executor or a Dask Client, not {executor!r}."
        )
    packed = cloudpickle.dumps(experiment)  # plain pickle cannot carry a user's own K
    run = _run_in_pool if isinstance(executor, ProcessPoolExecutor) else _run_packed
    running: dict[Future[Outcome], Chunk] = {}
    try:
        while True:
            for chunk in islice(chunks, _IN_FLIGHT - len(running)):
                running[executor.submit(run, packed, *chunk)] = chunk
            if not running:
                return
            done = wait(running, return_when=FIRST_COMPLETED).done
            # What did finish is kept before a failure is raised.
            for future in sorted(
                done, key=lambda each: each.cancelled() or each.exception() is not None
            ):
                yield running.pop(future), future.result()
    finally:
        for future in running:
            future.cancel()


def _run_packed(packed: bytes, *chunk: Any) -> Outcome:
    experiment: Experiment = cloudpickle.loads(packed)
    return experiment.run(Chunk(*chunk))


def _run_in_pool(packed: bytes, *chunk: Any) -> Outcome:
    exit_with_parent()
    return _run_packed(packed, *chunk)


@cache
def exit_with_parent() -> None:
    """End this worker when its parent ends. A pool's workers would otherwise wait for ever."""
    parent = multiprocessing.parent_process()

    def watch() -> None:
        assert parent is not None
        parent.join()
        os._exit(1)

    if parent is not None:
        threading.Thread(target=watch, daemon=True).start()
