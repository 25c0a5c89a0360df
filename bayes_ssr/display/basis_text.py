"""Basis values and the outlier screen, as tables and sentences."""

from collections.abc import Mapping, Sequence
from decimal import ROUND_FLOOR

import numpy as np
import pandas as pd

from bayes_ssr._util.advice import Advice, joined
from bayes_ssr._util.table_notes import table_of_rows
from bayes_ssr.analysis.decisions.basis import SHARES, BasisValues
from bayes_ssr.analysis.decisions.outliers import MOST_NAMED, SIGNIFICANCE, Outlier, Screen
from bayes_ssr.display.numbers import percent, rounded

type ByName = Mapping[str, BasisValues | str]  # the values, or the reason that there are none

_NO_LEVEL = "EN 1990's values are predictive quantiles: they have no confidence level."


def _have_levels(found: ByName) -> list[bool]:
    return [each.has_level for each in found.values() if isinstance(each, BasisValues)]


def share_label(share: float, has_level: bool) -> str:
    """A value with no confidence is no A- or B-basis value."""
    letters = {value: letter for letter, value in SHARES.items()}
    return f"{letters[share]}-basis" if has_level and share in letters else percent(share)


def value_text(value: float) -> str:
    return rounded(value, 5, ROUND_FLOOR)


def meaning(shares: Sequence[float], level: float, have_levels: Sequence[bool]) -> str:
    exceeded = " and ".join(map(percent, shares))
    what = f"The strength{'s' if len(shares) > 1 else ''} that {exceeded} of the parts exceed"
    with_level = f"{what}, with {percent(level)} confidence."
    if all(have_levels):
        return with_level
    return f"{with_level if any(have_levels) else what + '.'} {_NO_LEVEL}"


def basis_table(
    found: ByName, shares: Sequence[float], level: float, index_name: str
) -> pd.DataFrame:
    """As text, with a row for each entry of `found`. It leaves out their warnings."""
    have_levels, rows = _have_levels(found), []
    labels = [share_label(each, all(have_levels)) for each in shares]
    for each in found.values():
        if isinstance(each, str):
            rows.append({"note": each})
        else:
            row = dict(zip(labels, map(value_text, each.values), strict=True))
            row["confidence"] = percent(level) if each.has_level else "none"
            rows.append(row | {"model": each.model, "note": ""})
    table = table_of_rows(rows, pd.Index(list(found), name=index_name))
    confidence = ["confidence"] if len(set(have_levels)) > 1 else []
    table = table.reindex(columns=[*labels, *confidence, "model", "note"])
    table.attrs["notes"] = [meaning(shares, level, have_levels)]
    return table


def warnings_by_method(found: ByName) -> list[str]:
    """Each is given once. It names its methods, unless it holds for all."""
    answered = {name: each for name, each in found.items() if isinstance(each, BasisValues)}
    names_for: dict[str, list[str]] = {}
    for name, each in answered.items():
        for message in dict.fromkeys(each.warnings):
            names_for.setdefault(message, []).append(name)
    return [
        message if len(names) == len(answered) else Advice(f"For {', '.join(names)}: ", message)
        for message, names in names_for.items()
    ]


def methods_table(found: ByName, share: float, level: float, screen: Screen) -> pd.DataFrame:
    """As numbers, for one share."""
    rows: list[dict[str, float | str]] = []
    for each in found.values():
        if isinstance(each, str):
            rows.append({"model": "", "note": each})
        else:
            row = {"basis": each.values[0], "confidence": level if each.has_level else np.nan}
            rows.append(row | {"model": each.model, "note": joined(each.warnings)})
    table = table_of_rows(rows, pd.Index(list(found), name="method"))
    table = table.reindex(columns=["basis", "confidence", "model", "note"])
    table.attrs["notes"] = [meaning([share], level, _have_levels(found)), screen_text(screen)]
    table.attrs["outliers"] = [each._asdict() for each in screen.outliers]
    return table


def screen_text(screen: Screen) -> str:
    test = f"The outlier screen (maximum normed residual, at {percent(SIGNIFICANCE)})"
    needs = "three or more specimens of one condition, sampled at random, each with its exact value"
    if not screen.screened:
        return f"{test} was not run. It needs {needs}."
    by_position: dict[int, list[Outlier]] = {}
    for each in screen.outliers:
        by_position.setdefault(each.position, []).append(each)
    named = "; ".join(_outlier_text(by_position[at]) for at in sorted(by_position))
    sentences = [f"{test} names {named or 'no specimen'}."]
    if screen.is_cut_short:
        sentences.append(f"It stopped at {MOST_NAMED} in one group, and there are more.")
    if named:
        sentences.append("Nothing was dropped: look for a cause in the test.")
    if screen.unscreened:
        sentences.append(
            f"It passed over {screen.unscreened:,} specimen(s), since it needs {needs}."
        )
    return " ".join(sentences)


def _outlier_text(findings: Sequence[Outlier]) -> str:
    """Of one entry, in each group in which it stands out."""
    first = findings[0]
    place = f"position {first.position}" if first.row is None else f"row {first.row}"
    groups = " and ".join(f"in {each.within or 'the whole sample'}" for each in findings)
    is_plain = len(findings) == 1 and not first.within
    return f"{place} ({first.value:.10g}{'' if is_plain else ', ' + groups})"
