"""Progress, on a terminal or in a notebook. A log gets none, since it would keep every update."""

import io
import os
import sys
import threading
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TextIO

from tqdm import tqdm

_DELAY, _TICK = 1.5, 0.5  # seconds until the time is shown, and between its updates
_steps: ContextVar[list[str] | None] = ContextVar("steps", default=None)


def is_terminal(stream: TextIO | None) -> bool:
    return stream is not None and hasattr(stream, "isatty") and stream.isatty()


def _notebook() -> Any:
    """The shell of the notebook that this runs in, or None."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return shell if hasattr(shell, "kernel") else None


class _NotebookLine(io.StringIO):
    """An output of a cell that each write replaces, and that is left empty at the end."""

    def __init__(self) -> None:
        super().__init__()
        self._name, self._is_shown = {"display_id": uuid.uuid4().hex}, False

    def write(self, text: str) -> int:
        line = text.rpartition("\r")[2].strip()
        if "\r" in text and (line or self._is_shown):
            content = {"text/plain": line} if line else {}
            _notebook().display_pub.publish(content, transient=self._name, update=self._is_shown)
            self._is_shown = True
        return len(text)


def progress_bar(description: str, *, wanted: bool = True, **options: Any) -> Any:
    """A tqdm bar on standard error or under the cell, which erases itself."""
    # Passing disable=False would override the TQDM_DISABLE environment variable.
    if wanted and _notebook():
        options |= {"file": _NotebookLine(), "position": 0}
    elif not (wanted and is_terminal(sys.stderr)):
        options["disable"] = True
    return tqdm(desc=description, leave=False, **options)


@contextmanager
def working(description: str) -> Iterator[None]:
    """For work of unknown length, as a block or a decorator. If it lasts, its time is shown.

    Work inside other work shares that one's line, which then names both.
    """
    if (steps := _steps.get()) is not None:
        steps.append(description)
        try:
            yield
        finally:
            steps.pop()
    elif os.environ.get("TQDM_DISABLE") or not (is_terminal(sys.stderr) or _notebook()):
        yield
    else:
        with _clock([description]):
            yield


@contextmanager
def _clock(steps: list[str]) -> Iterator[None]:
    bar = progress_bar(steps[0], bar_format="{desc} [{elapsed}]", delay=_DELAY, miniters=0)
    is_done = threading.Event()

    def tick() -> None:
        while not is_done.wait(_TICK):
            outermost, *inner = dict.fromkeys(list(steps))
            bar.set_description_str(" - ".join([outermost, *inner[-1:]]), refresh=False)
            bar.update(0)

    thread, token = threading.Thread(target=tick, daemon=True), _steps.set(steps)
    thread.start()
    try:
        yield
    finally:
        is_done.set()
        thread.join()
        _steps.reset(token)
        bar.close()
