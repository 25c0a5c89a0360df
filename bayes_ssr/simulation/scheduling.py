"""Running chunks of work: here or on an executor, and with a checkpoint or without."""

import json
from collections.abc import Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from itertools import islice
from pathlib import Path
from typing import Any

import cloudpickle

from bayes_ssr._util.atomic_write import PathLike, write_text
from bayes_ssr.errors import InputError
from bayes_ssr.simulation.replicates import Chunk, Experiment, Tally

type Outcome = dict[str, Tally]

_IN_FLIGHT = 256
_CHECKPOINT_FORMAT = 1


class Checkpoint:
    """A folder with the study's settings, and one small file for each finished chunk."""

    def __init__(self, folder: PathLike) -> None:
        self._folder = Path(folder).expanduser()
        self._settings_file = self._folder / "settings.json"

    def stored_settings(self) -> dict[str, Any] | None:
        if not self._settings_file.exists():
            return None
        stored = _read(self._settings_file)
        if stored is None:
            raise InputError(f"{self._settings_file} is damaged. Use another checkpoint folder.")
        return stored

    def claim(self, settings: dict[str, Any]) -> None:
        settings = json.loads(json.dumps({"format": _CHECKPOINT_FORMAT, **settings}))
        stored = self.stored_settings()
        if stored is None:
            if self._folder.is_file() or any(self._folder.glob("chunk-*.json")):
                raise InputError(
                    f"{self._folder} holds other work. Use an empty checkpoint folder."
                )
            self._folder.mkdir(parents=True, exist_ok=True)
            write_text(self._settings_file, json.dumps(settings, indent=1))
        elif changed := [name for name, value in settings.items() if stored.get(name) != value]:
            raise InputError(
                f"The checkpoint in {self._folder} comes from other settings "
                f"({', '.join(changed)}). Restore them, or use another folder."
            )

    def _file(self, chunk: Chunk) -> Path:
        return self._folder / f"chunk-{'-'.join(map(str, chunk))}.json"

    def read(self, chunk: Chunk) -> Outcome | None:
        """None if the chunk is missing or damaged; either way it is simply run again."""
        return _read(self._file(chunk))

    def write(self, chunk: Chunk, outcome: Outcome) -> None:
        write_text(self._file(chunk), json.dumps(outcome))


def _read(file: Path) -> dict[str, Any] | None:
    try:
        content = json.loads(file.read_bytes())
    except (FileNotFoundError, ValueError):
        return None
    return content if isinstance(content, dict) else None


def outcomes(
    experiment: Experiment, chunks: Sequence[Chunk], executor: Any, checkpoint: Checkpoint | None
) -> Iterator[tuple[Chunk, Outcome]]:
    """Each chunk's outcome, in whatever order they finish."""
    waiting = []
    for chunk in chunks:
        if checkpoint and (stored := checkpoint.read(chunk)):
            yield chunk, stored
        else:
            waiting.append(chunk)
    if executor is None:
        finished: Iterator[tuple[Chunk, Outcome]] = (
            (each, experiment.run(each)) for each in waiting
        )
    else:
        finished = _on_executor(experiment, iter(waiting), executor)
    for chunk, outcome in finished:
        if checkpoint:
            checkpoint.write(chunk, outcome)
        yield chunk, outcome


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
    running: dict[Future[Outcome], Chunk] = {}
    try:
        while True:
            for chunk in islice(chunks, _IN_FLIGHT - len(running)):
                running[executor.submit(_run_packed, packed, *chunk)] = chunk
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
