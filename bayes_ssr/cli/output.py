"""Tables and JSON on standard output."""

import json
import math
import sys
from types import SimpleNamespace as Options
from typing import Any

import pandas as pd

from bayes_ssr._util.escaping import printable
from bayes_ssr._util.progress import is_terminal
from bayes_ssr.display import export
from bayes_ssr.display.numbers import with_reliability_index
from bayes_ssr.display.summaries import ResultTable
from bayes_ssr.errors import unknown_name
from bayes_ssr.version import __version__

_FORMATS = {
    "text": lambda table: repr(ResultTable.of(table)),
    "csv": export.to_csv,
    "markdown": export.to_markdown,
    "latex": export.to_latex,
}


def check_format(name: str) -> None:
    if name not in _FORMATS:
        raise unknown_name("format", name, _FORMATS)


def print_table(table: pd.DataFrame, options: Options, key: str) -> None:
    if options.json:
        print_json(
            **{key: records(table)},
            level=options.level,
            seed=table.attrs["seed"],
            notes=table.attrs.get("notes", []),
        )
    else:
        text = _FORMATS[options.format](table).rstrip("\n")
        print(printable(text) if is_terminal(sys.stdout) else text)  # CSV keeps text as it is


def records(table: pd.DataFrame) -> list[dict[str, Any]]:
    table = with_reliability_index(table)
    return list(table.reset_index(drop=table.index.name is None).to_dict("records"))


def print_json(**content: Any) -> None:
    def strict(item: Any) -> Any:
        if isinstance(item, dict):
            return {key: strict(value) for key, value in item.items()}
        if isinstance(item, list | tuple):
            return list(map(strict, item))
        return None if isinstance(item, float) and not math.isfinite(item) else item

    print(json.dumps(strict({**content, "version": __version__}), indent=2, allow_nan=False))
