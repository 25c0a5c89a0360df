"""The tables and figures of a page, in the forms that its template takes."""

import base64
import io
import warnings
from collections.abc import Callable, Mapping, Sequence
from datetime import date
from typing import TYPE_CHECKING, Any

import jinja2
import pandas as pd

from bayes_ssr._util.advice import in_report
from bayes_ssr._util.escaping import printable
from bayes_ssr._util.table_notes import with_worded_notes
from bayes_ssr.display.plots.canvas import SIZE
from bayes_ssr.display.tables import table_parts
from bayes_ssr.errors import FitError, InputError, message_of
from bayes_ssr.target import Target

if TYPE_CHECKING:
    from matplotlib.axes import Axes

POWERS = (0.8, 1.0, 1.25)  # for power-scaling
_HEADINGS = {
    "1 - R": "1 − R", "ks": "K-S", "ks_p": "K-S p", "ad": "A-D", "ad_p": "A-D p",
    "pareto_k": "Pareto k", "log_likelihood": "log-likelihood minus the best",
    "next_failure": "fails at the next load",
    "next_failure_bound": "its upper bound",
}  # fmt: skip


def render_template(template: str, context: Mapping[str, Any]) -> str:
    loader = jinja2.PackageLoader("bayes_ssr.display.report", ".")
    environment = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True)
    page = environment.get_template(template).render(context, today=date.today().isoformat())
    return printable(page)


def cells(table: pd.DataFrame) -> dict[str, Any]:
    shown, notes, _ = table_parts(with_worded_notes(table, in_report))
    for name in table.select_dtypes(bool):
        shown[name] = shown[name].map({"True": "yes", "False": "NO" if name == "passed" else "no"})
    headings = [_HEADINGS.get(name, name.replace("_", " ")) for name in shown]
    return {"headings": headings, "rows": shown.to_numpy().tolist(), "notes": notes}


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
    return {
        "table": cells(table.drop(columns=list(unprinted), errors="ignore")),
        "plot": attempt(lambda: figure(lambda ax: plot(table, target=target, ax=ax))),
    }
