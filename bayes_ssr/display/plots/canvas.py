"""What all plots share: their axes, colours, and the scale for R."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bayes_ssr._util.escaping import printable
from bayes_ssr.display.numbers import is_near_one
from bayes_ssr.target import Target, TargetLike

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Colours that readers with colour blindness can tell apart.
BLUE, ORANGE, GREEN, PURPLE, SKY, GREY = (
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#CC79A7",
    "#56B4E9",
    "#666666",
)
PALETTE = (BLUE, ORANGE, GREEN, PURPLE, SKY)
SIZE = (6.4, 3.6)


def axes(ax: "Axes | None", size: tuple[float, float] = SIZE) -> "Axes":
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=size, layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def legend_above(ax: "Axes", columns: int) -> None:
    """Where it can hide no data."""
    ax.legend(frameon=False, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=columns)


def literal(text: object) -> str:
    """Text that Matplotlib will not read as mathematics, and that an SVG file can hold."""
    return printable(str(text)).replace("$", r"\$")


def with_unit(label: str, unit: str | None) -> str:
    return f"{label} ({literal(unit)})" if unit else label


class Scale(NamedTuple):
    """R is drawn as it is, or as 1 - R on a log axis when it is near 1."""

    is_failure: bool

    @classmethod
    def suited_to(cls, failures: ArrayLike) -> "Scale":
        return cls(is_near_one(float(np.nanmedian(np.asarray(failures)))))

    @property
    def label(self) -> str:
        return "Failure probability, 1 − R" if self.is_failure else "Reliability R"

    @property
    def axis_scale(self) -> str:
        return "log" if self.is_failure else "linear"

    @property
    def columns(self) -> list[str]:
        """A table's estimate and the two ends of its interval."""
        return (
            ["failure", "failure_lower", "failure_upper"]
            if self.is_failure
            else ["value", "lower", "upper"]
        )

    def choose[T](self, reliability: T, failure: T) -> T:
        """Whichever of the two the axis shows."""
        return failure if self.is_failure else reliability

    def place(self, target: TargetLike) -> float:
        """A line on a plot decides nothing, so any number will do as R, even 1."""
        if isinstance(target, Target):
            return self.choose(target.reliability, target.failure)
        return self.choose(target, 1 - target)
