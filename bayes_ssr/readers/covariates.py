"""A sample's columns of batch labels, covariates and weights."""

import re
from collections.abc import Collection, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayes_ssr._util.advice import Advice
from bayes_ssr.data.covariates.columns import as_category
from bayes_ssr.numerics.arrays import Array
from bayes_ssr.readers import cells, column_units, doubts
from bayes_ssr.readers.header import bare_label, label
from bayes_ssr.readers.table import Table

_GAP = "it is blank, but the row has a value. Fill it in."


class SchemeColumn(str):
    """The name of a column of removals or ranks. A row that has one must have a measurement."""

    __slots__ = ()


class CovariateRequest(NamedTuple):
    """The names of the columns, and the formulas that go with them."""

    batch: str | None = None
    covariates: Sequence[str] = ()
    formula: str | None = None
    spread_formula: str | None = None
    mode: str | None = None
    weight: str | None = None

    @property
    def columns(self) -> list[str]:
        return [*filter(None, [self.batch, self.mode, self.weight]), *self.covariates]

    def is_stated_category(self, name: str) -> bool:
        formulas = f"{self.formula} {self.spread_formula}"
        return bool(re.search(rf"\bC\(\s*`?{re.escape(name)}`?\s*\)", formulas))


def sample_arguments(
    table: Table, request: CovariateRequest, filled: Array, decimal: str, missing: Collection[str]
) -> dict[str, Any]:
    """The arguments of `Sample` for the rows that are `filled`. Faults go to the table."""
    covariates = {}
    for name in request.covariates:
        if request.is_stated_category(name):
            covariates[name] = labels_in(table, name, filled, missing)
        else:
            covariates[name] = _covariate(table, name, filled, decimal, missing)
    batch = labels_in(table, request.batch, filled, missing) if request.batch else None
    if batch is not None and all(re.fullmatch("0|[1-9][0-9]{0,14}", each) for each in set(batch)):
        batch = batch.astype(np.int64)
    formulas = {"formula": request.formula, "spread_formula": request.spread_formula}
    weight = _weights(table, request.weight, filled, decimal) if request.weight else None
    return {"batch": batch, "covariates": covariates or None, "weight": weight, **formulas}


def _weights(table: Table, name: str, filled: Array, decimal: str) -> Array:
    found = cells.numbers(table, name, decimal, missing=(), open_ended=False)
    is_weight = (found.values >= 0) & (found.values <= 1) & (found.sides == 0)
    problem = "a weight must be a plain number from 0 to 1, with 1 for data that count in full."
    table.fault(filled & (~is_weight | bool(found.units)), name, problem)
    return np.asarray(found.values[filled])


def residuals(values: Array, arguments: Mapping[str, Any]) -> Array:
    """Less the mean of each batch or condition, and a line in each covariate with many values."""
    columns = [arguments["batch"], *(arguments["covariates"] or {}).values()]
    cell, lines = np.zeros(values.size, dtype=int), []
    for column in (each for each in columns if each is not None):
        codes, levels = pd.factorize(column)
        if column.dtype.kind == "f" and 3 * len(levels) > values.size:
            lines.append(column)
        else:
            cell = pd.factorize(cell * len(levels) + codes)[0]
    if not lines and not cell.any():
        return values
    sizes = np.bincount(cell)
    centred, *terms = (x - (np.bincount(cell, x) / sizes)[cell] for x in (values, *lines))
    if terms:
        matrix = np.column_stack(terms)
        centred = centred - matrix @ np.linalg.lstsq(matrix, centred)[0]
    return np.asarray(centred)


def labels_in(table: Table, name: str, filled: Array, missing: Collection[str]) -> Array:
    is_error = cells.refuse_error_values(table, name, filled)
    texts, which = table.column(name).distinct(filled)
    # "None" is a usual name for a category, as of a coating.
    blanks = (cells.BLANKS | set(map(label, missing))) - {"none"}
    positions = np.flatnonzero(filled)
    is_blank = np.array([label(each) in blanks for each in texts], bool)
    table.fault(positions[is_blank[which] & ~is_error[positions]], name, _GAP, is_skippable=True)
    first_spelling: dict[str, str] = {}
    sizes = np.bincount(which)
    for index in np.argsort(-sizes, kind="stable"):
        text = as_category(texts[index])
        usual = first_spelling.setdefault(bare_label(label(text)), text)
        if usual == text or is_blank[index]:
            continue
        if usual.casefold() == text.casefold() and sizes[index] > 1:  # as real heat codes may
            table.warnings.append(
                f"In column {name!r}, {text!r} and {usual!r} differ only in their capitals, and "
                "were read as different. If they are one, spell them alike."
            )
        else:
            table.fault(
                positions[which == index],
                name,
                f"{text!r} looks like a slip for {usual!r}. Correct it or, if it is another, give "
                "it a name that differs by more than spaces, capitals or a final mark.",
            )
    return np.array(list(map(as_category, texts)), dtype=object)[which]


def _covariate(
    table: Table, name: str, filled: Array, decimal: str, missing: Collection[str]
) -> Array:
    """Numbers if any cell is one, and otherwise categories."""
    found = cells.numbers(table, name, decimal, missing=missing, open_ended=False)
    if np.isnan(found.values[filled]).all():
        return labels_in(table, name, filled, missing)

    def why_no_number(position: int) -> str:
        advice = f"If the column holds categories, write C({name}) in the formula."
        return Advice(cells.why_unreadable(table, name, decimal, position), f" {advice}")

    fault = partial(table.fault, column=name, is_skippable=True)
    fault(filled & found.is_unreadable, problem=why_no_number)
    fault(filled & np.isnan(found.values) & ~found.is_unreadable, problem=_GAP)
    fault(filled & (found.sides != 0), problem="a covariate takes no < or >.")
    unit = column_units.unit_of(table, {name: found}, filled, is_long=False)  # cells must agree
    if found.units and unit and len(unit) == 1:
        table.warnings.append(
            f"Column {name!r} was read as numbers in the unit {unit}. If its cells are the names "
            f"of categories, write C({name}) in the formula."
        )
    if "none" not in map(label, missing):
        doubts.check_missing_codes(table, name, np.where(filled, found.values, np.nan))
    return np.asarray(found.values[filled])
