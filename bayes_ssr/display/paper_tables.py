"""A simulation's table as papers print it: sizes down the side, and estimators along the top."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import pandas as pd

from bayes_ssr._util.escaping import latex_text
from bayes_ssr.display.numbers import probability, with_level
from bayes_ssr.errors import InputError
from bayes_ssr.methods.registry import METHODS

_NEEDED = ["n", "m", "method", "truth", "bias", "mse", "length", "coverage", "failed", "replicates"]
_HEADINGS = {
    **{name: method.heading or name for name, method in METHODS.items()},
    "hpd": "HPD",
    "wald": "Wald",
    "rao": "Rao",
    "rstar": "r*",
    "bootstrap": "boot-p",
    "bootstrap_t": "boot-t",
}


class _Panel(NamedTuple):
    """One table. A cell has the `first` measure, and under it the `second` in brackets."""

    caption: str
    first: str
    second: str
    labels: list[str]


def suit(table: pd.DataFrame) -> bool:
    """Whether it is a whole simulation's table, with several priors or kinds of interval."""
    return set(_NEEDED) <= set(table) and bool({"prior", "interval"} & set(table))


def as_latex(table: pd.DataFrame) -> str:
    if missing := [name for name in _NEEDED if name not in table]:
        raise InputError(
            f"The paper layout takes the table of simulate, and this one has no {missing[0]!r}."
        )
    split = table["method"].astype(str).str.partition(", ")
    rows = table.reindex(columns=table.columns.union(["prior", "interval"], sort=False))
    rows = rows.assign(method=split[0], loss=split[2], size=_size_labels(table))
    labels = ["method", "prior", "loss", "interval"]
    rows[labels] = rows[labels].astype(object).fillna("").astype(str)
    if rows.duplicated(["truth", "size", *labels]).any():
        raise InputError("Some rows have the same size and estimator. Give each its own method.")
    return "\n".join(_table(rows, each) for each in _panels(table))


def _size_labels(table: pd.DataFrame) -> list[str]:
    sizes = zip(table["n"], table["m"], strict=True)
    return [f"({', '.join('known' if pd.isna(x) else f'{x:.0f}' for x in each)})" for each in sizes]


def _panels(table: pd.DataFrame) -> Iterator[_Panel]:
    def of_estimates(what: str, prefix: str) -> _Panel:
        caption = f"Bias, and in brackets mean squared error, of the estimates of {what}"
        return _Panel(caption, f"{prefix}bias", f"{prefix}mse", ["method", "prior", "loss"])

    yield of_estimates("$R$", "")
    intervals = latex_text(with_level(table.attrs.get("level"), "intervals"))
    caption = f"Mean length, and in brackets coverage, of the {intervals} for $R$"
    yield _Panel(caption, "length", "coverage", ["method", "prior", "interval"])
    for name in (str(each).removesuffix("_bias") for each in table if str(each).endswith("_bias")):
        if table[f"{name}_bias"].notna().any() and f"{name}_mse" in table:
            yield of_estimates(latex_text(name.replace("_", " ")), f"{name}_")


def _table(rows: pd.DataFrame, panel: _Panel) -> str:
    # An estimate is the same whatever its interval, but for replicates whose interval failed.
    best = rows.sort_values("failed", kind="stable").drop_duplicates(
        ["truth", "size", *panel.labels]
    )
    cells = {tuple(row[["truth", "size", *panel.labels]]): row for _, row in best.iterrows()}
    is_shown = rows[panel.first].notna() | (rows["failed"] > 0)
    columns = list(dict.fromkeys(rows.loc[is_shown, panel.labels].itertuples(index=False)))
    lines = [rf"\begin{{tabular}}{{ll{'r' * len(columns)}}}", r"\toprule", *_header(columns)]
    for truth, own in rows.groupby("truth", sort=False):
        lines.append(r"\midrule")
        for index, size in enumerate(own["size"].unique()):
            found = [cells.get((truth, size, *each), {}) for each in columns]
            first, second = (
                [_number(each.get(name, math.nan), name) for each in found]
                for name in (panel.first, panel.second)
            )
            true_r = "" if index else probability(truth, 1 - truth)
            lines.append(_line([true_r, size, *(f"${x}$" if x else "--" for x in first)]))
            lines.append(_line(["", "", *(f"$({x})$" if x else "" for x in second)]))
    counts = " or ".join(f"{each:,}" for each in rows["replicates"].unique())
    caption = f"{panel.caption}, from {counts} replicates."
    if failed := best["failed"].max():
        caption += f" In a cell, up to {failed:,} gave no answer and are left out."
    start = [r"\begin{table}", r"\centering\small", rf"\caption{{{caption}}}"]
    return "\n".join([*start, *lines, r"\bottomrule", r"\end{tabular}", r"\end{table}", ""])


def _header(columns: Sequence[Sequence[str]]) -> Iterator[str]:
    """A line for each kind of label in use. Neighbours with the same labels share a cell."""
    depths = [at for at in range(3) if any(each[at] for each in columns)]
    for depth in depths:
        cells, rules, start = [], [], 3
        for key, group in itertools.groupby(columns, key=lambda each: each[: depth + 1]):
            width, is_prior = len(list(group)), depth == 1
            text = latex_text(key[-1] if is_prior else _HEADINGS.get(key[-1], key[-1]))
            cells.append(rf"\multicolumn{{{width}}}{{c}}{{{text}}}")
            if text and depth != depths[-1]:
                rules.append(rf"\cmidrule(lr){{{start}-{start + width - 1}}}")
            start += width
        yield _line([*(["$R$", "$(n, m)$"] if depth == depths[-1] else ["", ""]), *cells])
        if rules:
            yield " ".join(rules)


def _line(cells: Sequence[str]) -> str:
    return " & ".join(cells) + r" \\"


def _number(value: float, measure: str) -> str:
    """For math mode. It is empty if there is none."""
    if math.isnan(value):
        return ""
    if math.isinf(value):
        return r"\infty"
    if measure == "coverage":
        return f"{value:.3f}"
    if value == 0 or 1e-4 <= abs(value) < 1e4:
        return f"{value:.4f}" if abs(value) < 10 else f"{value:.4g}"
    mantissa, exponent = f"{value:.1e}".split("e")
    return rf"{mantissa} \times 10^{{{int(exponent)}}}"
