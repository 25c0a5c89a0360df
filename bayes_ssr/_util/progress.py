"""Progress, shown only on a terminal: a log or a notebook would keep every update."""

import sys
from typing import Any, TextIO

from tqdm import tqdm


def is_terminal(stream: TextIO | None) -> bool:
    return stream is not None and hasattr(stream, "isatty") and stream.isatty()


def progress_bar(description: str, *, wanted: bool = True, **options: Any) -> Any:
    """A tqdm bar on standard error, which erases itself."""
    # Passing disable=False would override the TQDM_DISABLE environment variable.
    hidden = {} if wanted and is_terminal(sys.stderr) else {"disable": True}
    return tqdm(desc=description, leave=False, **options, **hidden)
