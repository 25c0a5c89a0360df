"""The real data that the papers analyse."""

from importlib.resources import files

import pandas as pd

from bayes_ssr.errors import unknown_name

__all__ = ["load", "names"]

_ABOUT = {
    "jute": {
        "description": "Breaking strengths of jute fibres at three gauge lengths",
        "unit": "MPa",
        "source": (
            "Xia et al. (2009). The 10 mm and 20 mm values are as printed by Saber & Khorshidian "
            "and by Rostami et al. The 15 mm values are as commonly reprinted and were not "
            "checked against the original: their K-S statistic matches Khorshidian & Taheri's "
            "Table 7, but their mean is 363.87 where that table has 367.87."
        ),
    },
    "ball_bearings": {
        "description": "Endurance of deep-groove ball bearings",
        "unit": "million revolutions",
        "source": "Lawless (1982), as printed by Rao",
    },
    "aircraft_glass": {
        "description": "Tests of glass for an aircraft window",
        "unit": "not stated",
        "source": "Fuller et al. (1994), as printed by Rao",
    },
    "air_conditioning": {
        "description": "Failure times of an aeroplane's air conditioning",
        "unit": "hours",
        "source": "Linhart & Zucchini (1986), as printed by Rao",
    },
}


def names() -> tuple[str, ...]:
    """The names that `load` takes."""
    return tuple(_ABOUT)


def load(name: str) -> pd.DataFrame:
    """A bundled data set, with its ``description``, ``unit`` and ``source`` in ``.attrs``.

    Examples
    --------
    >>> list(load("jute").columns)
    ['10mm', '15mm', '20mm']
    """
    if name not in _ABOUT:
        raise unknown_name("data set", name, _ABOUT)
    with (files("bayes_ssr.data") / "bundled" / f"{name}.csv").open(encoding="utf-8") as file:
        table = pd.read_csv(file, dtype=float)
    table.attrs.update(_ABOUT[name])
    return table
