"""Tables as Markdown, LaTeX and CSV."""

import re

import pandas as pd

from bayes_ssr._util.escaping import printable
from bayes_ssr.display.numbers import as_text

_LATEX: dict[str, str | int | None] = {
    **{mark: "\\" + mark for mark in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "*": "{*}",
    "\n": " ",
}


def to_markdown(table: pd.DataFrame) -> str:
    """Any of the package's tables as Markdown, with its text escaped."""

    def escape(text: str) -> str:
        marks = r"[\\`*\[\]<>|$&~]|(?<![^\W_])_|_(?![^\W_])"  # an underscore inside a word is safe
        return re.sub(marks, lambda mark: "\\" + mark.group(), printable(" ".join(text.split())))

    text = as_text(table, escape)
    rows = [list(text.columns), ["---"] * text.shape[1], *text.to_numpy().tolist()]
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)


def to_latex(table: pd.DataFrame) -> str:
    """Any of the package's tables as a LaTeX tabular (for booktabs), with its text escaped."""
    text = as_text(table, lambda cell: printable(cell).translate(str.maketrans(_LATEX)))
    return str(text.to_latex(index=False, column_format="r" * text.shape[1]))


def to_csv(table: pd.DataFrame) -> str:
    """With full precision, and with text that a spreadsheet will not run as a formula."""

    def defused(cell: object) -> object:
        return f"'{cell}" if isinstance(cell, str) and cell.startswith(tuple("=+-@\t\r")) else cell

    plain = pd.DataFrame(table).reset_index(drop=table.index.name is None)
    return str(plain.map(defused).rename(columns=defused).to_csv(index=False, lineterminator="\n"))
