"""Tables as Markdown, LaTeX and CSV."""

import re
from typing import Literal

import pandas as pd

from bayes_ssr._util.escaping import latex_text, printable
from bayes_ssr.display import paper_tables
from bayes_ssr.display.numbers import as_text
from bayes_ssr.errors import unknown_name


def to_markdown(table: pd.DataFrame) -> str:
    """Any of the package's tables as Markdown, with its text escaped."""

    def escape(text: str) -> str:
        marks = r"[\\`*\[\]<>|$&~]|(?<![^\W_])_|_(?![^\W_])"  # an underscore inside a word is safe
        return re.sub(marks, lambda mark: "\\" + mark.group(), printable(" ".join(text.split())))

    text = as_text(table, escape)
    rows = [list(text.columns), ["---"] * text.shape[1], *text.to_numpy().tolist()]
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)


def to_latex(table: pd.DataFrame, *, layout: Literal["rows", "paper"] | None = None) -> str:
    """Any of the package's tables as LaTeX (for booktabs), with its text escaped.

    Parameters
    ----------
    table : DataFrame
    layout : {"rows", "paper"}, optional
        "rows" is one tabular, with the table's own rows and columns. "paper" takes the table of
        `simulate`, and sets sizes against estimators: a table of bias and mean squared error for R
        and for each parameter, and one of length and coverage. That is the default if the
        simulation had `priors` or a list of intervals.
    """
    if layout not in (None, "rows", "paper"):
        raise unknown_name("layout", layout, ("rows", "paper"))
    if layout == "paper" or (layout is None and paper_tables.suit(table)):
        return paper_tables.as_latex(table)
    text = as_text(table, latex_text)
    return str(text.to_latex(index=False, column_format="r" * text.shape[1]))


def to_csv(table: pd.DataFrame) -> str:
    """With full precision, and with text that a spreadsheet will not run as a formula."""

    def defused(cell: object) -> object:
        return f"'{cell}" if isinstance(cell, str) and cell.startswith(tuple("=+-@\t\r")) else cell

    plain = pd.DataFrame(table).reset_index(drop=table.index.name is None)
    return str(plain.map(defused).rename(columns=defused).to_csv(index=False, lineterminator="\n"))
