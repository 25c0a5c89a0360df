"""What the commands print: tables, messages and JSON, with advice in terms of flags."""

import json
import math
import os
import shlex
import sys
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from types import SimpleNamespace as Options
from typing import Any

import pandas as pd
from tqdm import tqdm

from bayes_ssr._util.advice import Advice, on_command_line
from bayes_ssr._util.atomic_write import writable
from bayes_ssr._util.escaping import printable
from bayes_ssr._util.progress import is_terminal
from bayes_ssr._util.table_notes import with_worded_notes
from bayes_ssr.display import export
from bayes_ssr.display.numbers import with_reliability_index
from bayes_ssr.display.summaries import WIDTH, Lines, lines_text
from bayes_ssr.display.tables import (
    in_blocks,
    led_by_medians,
    narrowed,
    table_parts,
    table_text,
    with_short_labels,
)
from bayes_ssr.errors import InputError, unknown_name
from bayes_ssr.version import __version__


def text_of_table(table: pd.DataFrame, chosen: Callable[[Lines], Lines] = list) -> str:
    """One that is too wide for a line goes on below. Only the `chosen` notes are printed."""
    cells, notes, _ = table_parts(with_worded_notes(led_by_medians(table), on_command_line))
    cells, key = with_short_labels(cells)
    *blocks, last = in_blocks(narrowed(cells, WIDTH), WIDTH)
    return "\n\n".join(
        [*(table_text(x, []) for x in blocks), table_text(last, key + chosen(notes))]
    )


def text_of_messages(lines: Lines) -> str:
    return lines_text("", [(label, on_command_line(text)) for label, text in lines])


def print_warning(message: str) -> None:
    with tqdm.external_write_mode(sys.stderr):  # a line of progress makes room
        print(printable(f"Warning: {on_command_line(message)}"), file=sys.stderr)


def streams_are_merged() -> bool:
    """Whether standard output and standard error go to one terminal, file or pipe."""
    try:
        return os.path.sameopenfile(sys.stdout.fileno(), sys.stderr.fileno())
    except OSError:  # one of them is no file
        return False


_FORMATS: dict[str, Callable[[pd.DataFrame], str]] = {
    "text": text_of_table,
    "csv": export.to_csv,
    "markdown": export.to_markdown,
    "latex": export.to_latex,
    "paper": partial(export.to_latex, layout="paper"),
}


def check_format(name: str) -> None:
    if name not in _FORMATS:
        raise unknown_name("format", name, _FORMATS)


def print_table(table: pd.DataFrame, options: Options, key: str) -> None:
    table = with_worded_notes(table, on_command_line)
    if options.json:
        print_json(
            **{key: records(table)},
            level=options.level,
            seed=table.attrs["seed"],
            notes=table.attrs["notes"],
        )
    else:
        text = _FORMATS[options.format](table).rstrip("\n")
        print(printable(text) if is_terminal(sys.stdout) else text)  # CSV keeps text as it is


def records(table: pd.DataFrame) -> list[dict[str, Any]]:
    table = with_reliability_index(with_worded_notes(table, on_command_line))
    return list(table.reset_index(drop=table.index.name is None).to_dict("records"))


def print_json(**content: Any) -> None:
    def strict(item: Any) -> Any:
        if isinstance(item, dict):
            return {key: strict(each) for key, each in item.items()}
        if isinstance(item, list | tuple):
            return [strict(each) for each in item]
        if isinstance(item, Advice):
            return on_command_line(item)
        return None if isinstance(item, float) and not math.isfinite(item) else item

    print(json.dumps(strict({**content, "version": __version__}), indent=2, allow_nan=False))


def title_of(
    stated: str | None, path: str | None, subject: str = "Stress-strength reliability"
) -> str:
    if stated or not path:
        return stated or subject
    return f"{subject}: {'standard input' if path == '-' else Path(path).name}"


def check_outputs(outputs: Sequence[str | None], inputs: Sequence[str | None]) -> None:
    taken = [
        Path("/dev/stdin" if each == "-" else each).expanduser().resolve()
        for each in inputs
        if each
    ]
    for output in filter(None, outputs):
        target = writable(output)
        if any(
            target == each or (target.exists() and each.exists() and target.samefile(each))
            for each in taken
        ):
            raise InputError(
                f"{output} is an input or another output of this command. Choose another name."
            )
        taken.append(target)


def command_text(options: Options, seed: int) -> str:
    """The command that was run, with the seed that repeats it."""
    added = [] if options.seed is not None else ["--seed", str(seed)]
    return shlex.join(["bayes-ssr", *sys.argv[1:], *added])
