"""The tables and figures of a page, in the forms that its template takes."""

import base64
import io
import re
import warnings
from collections.abc import Callable, Mapping, Sequence
from datetime import date
from typing import TYPE_CHECKING, Any

import jinja2
import pandas as pd
from markupsafe import Markup

from bayes_ssr._util.advice import in_report
from bayes_ssr._util.escaping import printable
from bayes_ssr._util.table_notes import with_worded_notes
from bayes_ssr.display.plots.canvas import SIZE
from bayes_ssr.display.story import Said
from bayes_ssr.display.summaries import Lines
from bayes_ssr.display.tables import led_by_medians, narrowed, table_parts
from bayes_ssr.errors import FitError, InputError, message_of
from bayes_ssr.target import Target

if TYPE_CHECKING:
    from matplotlib.axes import Axes

POWERS = (0.8, 1.0, 1.25)  # for power-scaling
_WIDTH = 115  # the characters of a table that fit on paper
_LONGEST_LABEL = 26
_DIFFERENCE = r"1 - (?:R\b(?: [≤≥=] \S+)?|\d)"  # split over two lines, it would read as R
_RELATION = r"[Rβ] [≥=] (?:1 - )?\S+"
_HEADINGS = {
    "1 - R": "1 − R", "ks": "K-S", "ks_p": "K-S p", "ad": "A-D", "ad_p": "A-D p",
    "pareto_k": "Pareto k", "log_likelihood": "log-likelihood minus the best",
}  # fmt: skip


def render_template(template: str, context: Mapping[str, Any]) -> str:
    loader = jinja2.PackageLoader("bayes_ssr.display.report", ".")
    environment = jinja2.Environment(
        loader=loader, autoescape=True, trim_blocks=True, optimized=False
    )
    said = Said()  # a template runs in the order in which the page is read
    environment.filters.update(
        new=said.new_in, new_among=said.new_among, new_lines=said.new_lines, unbroken=unbroken
    )
    page = environment.get_template(template).render(context, today=date.today().isoformat())
    return printable(page)


def unbroken(text: str, *, is_headline: bool = False) -> Markup:
    """Escaped, and with no line break inside an expression such as 1 - R ≤ 0.001."""
    expressions = f"{_RELATION}|{_DIFFERENCE}" if is_headline else _DIFFERENCE
    pieces = re.split(rf"(?<!\S)(\(?(?:{expressions})\S*)", text)  # with the marks that touch it
    in_one_line = Markup('<span class="whole">{}</span>')
    return Markup().join(
        in_one_line.format(each) if place % 2 else each for place, each in enumerate(pieces)
    )


def cells(table: pd.DataFrame, *, of_means: bool = False) -> dict[str, Any]:
    """`of_means` says that R is a posterior mean, even where that lies below its bound."""
    shown, notes, _ = table_parts(with_worded_notes(led_by_medians(table), in_report))
    if of_means:
        shown = shown.rename(columns={"R": "mean R"}).drop(columns="β", errors="ignore")
    shown = narrowed(shown, _WIDTH)
    for name in table.select_dtypes(bool):
        shown[name] = shown[name].map({"True": "yes", "False": "NO" if name == "passed" else "no"})
    headings = [_HEADINGS.get(name, name.replace("_", " ")) for name in shown]
    return text_table(headings, shown.to_numpy().tolist(), notes)


def text_table(
    headings: Sequence[str], rows: Sequence[Sequence[str]], notes: Lines
) -> dict[str, Any]:
    """No cell wraps, but for the labels in the first column if they are long."""
    has_long_labels = any(len(row[0]) > _LONGEST_LABEL for row in rows)
    return {"headings": headings, "rows": rows, "notes": notes, "has_long_labels": has_long_labels}


def attempt(make: Callable[[], dict[str, Any]]) -> dict[str, Any]:
    """A part of the page, or the reason that it cannot be made, which is printed in its place."""
    try:
        return make()
    except (InputError, FitError) as error:
        return {"missing": in_report(message_of(error))}


def figure(draw: Callable[["Axes"], object], size: tuple[float, float] = SIZE) -> dict[str, Any]:
    import matplotlib
    from matplotlib.figure import Figure

    buffer = io.BytesIO()
    # Text stays text, so the browser's fonts cover any script.
    with (
        matplotlib.rc_context({"svg.fonttype": "none", "font.size": 11}),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", "Glyph .* missing")
        canvas = Figure(size, layout="constrained")
        draw(canvas.add_subplot())
        canvas.savefig(buffer, format="svg", metadata={"Date": None})
    return {"svg": base64.b64encode(buffer.getvalue()).decode(), "width": round(100 * size[0])}


def table_and_plot(
    table: pd.DataFrame,
    plot: Callable[..., object],
    target: Target | None,
    unprinted: Sequence[str] = ("sd",),
) -> dict[str, Any]:
    table = led_by_medians(table)
    return {
        "table": cells(table.drop(columns=list(unprinted), errors="ignore")),
        "plot": attempt(lambda: figure(lambda ax: plot(table, target=target, ax=ax))),
    }
