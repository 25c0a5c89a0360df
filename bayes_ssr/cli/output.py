"""What the commands print: tables, messages and JSON, with advice in terms of flags."""

import json
import math
import sys
from collections.abc import Callable
from functools import partial
from types import SimpleNamespace as Options
from typing import Any

import pandas as pd

from bayes_ssr._util.advice import Advice, on_command_line
from bayes_ssr._util.escaping import printable
from bayes_ssr._util.progress import is_terminal
from bayes_ssr._util.table_notes import with_worded_notes
from bayes_ssr.display import export
from bayes_ssr.display.numbers import with_reliability_index
from bayes_ssr.display.summaries import Lines, lines_text
from bayes_ssr.display.tables import table_parts, table_text
from bayes_ssr.errors import unknown_name
from bayes_ssr.version import __version__


def text_of_table(table: pd.DataFrame) -> str:
    cells, notes, _ = table_parts(with_worded_notes(table, on_command_line))
    return table_text(cells, notes)


def text_of_messages(lines: Lines) -> str:
    return lines_text("", [(label, on_command_line(text)) for label, text in lines])


def print_warning(message: str) -> None:
    print(printable(f"Warning: {on_command_line(message)}"), file=sys.stderr)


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
