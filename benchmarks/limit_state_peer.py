"""The same limit states in OpenTURNS, by FORM and by subset sampling."""

from typing import Any

import numpy as np
import openturns as ot

ot.Log.Show(ot.Log.NONE)

_SMALLEST_SUBSET = 100


def marginal(law: Any) -> ot.Distribution:
    """OpenTURNS's own form of a frozen SciPy law, since a wrapped one would slow it."""
    shapes, loc, scale = law.dist._parse_args(*law.args, **law.kwds)  # noqa: SLF001
    makers = {
        "norm": lambda: ot.Normal(loc, scale),
        "uniform": lambda: ot.Uniform(loc, loc + scale),
        "expon": lambda: ot.Exponential(1 / scale, loc),
        "gumbel_r": lambda: ot.Gumbel(scale, loc),
        "lognorm": lambda: ot.LogNormal(np.log(scale), *shapes, loc),
        "weibull_min": lambda: ot.WeibullMin(scale, *shapes, loc),
        "invweibull": lambda: ot.Frechet(scale, *shapes, loc),
    }
    return makers[law.dist.name]()


def function_of(g: str, names: list[str]) -> ot.Function:
    text = g.replace("**", "^").replace("where(", "if(").replace("pi", "pi_")
    return ot.SymbolicFunction(names, [text])


def event_of(function: ot.Function, marginals: list[ot.Distribution]) -> ot.ThresholdEvent:
    margin = ot.CompositeRandomVector(function, ot.RandomVector(ot.JointDistribution(marginals)))
    return ot.ThresholdEvent(margin, ot.Less(), 0.0)


def by_form(event: ot.ThresholdEvent, solver: type = ot.AbdoRackwitz) -> float:
    """From the means. It is NaN if the search fails."""
    search = solver()
    search.setStartingPoint(event.getAntecedent().getDistribution().getMean())
    analysis = ot.FORM(search, event)
    try:
        analysis.run()
    except (RuntimeError, TypeError):  # its exceptions come as these
        return np.nan
    return analysis.getResult().getEventProbability()


def by_form_with_two_solvers(event: ot.ThresholdEvent) -> float:
    found = by_form(event)
    return by_form(event, ot.Cobyla) if np.isnan(found) else found


def by_subsets(event: ot.ThresholdEvent, size: int, seed: int) -> float:
    """With so many points at each level."""
    ot.RandomGenerator.SetSeed(seed)
    sampling = ot.SubsetSampling(event)
    sampling.setBlockSize(_SMALLEST_SUBSET)
    sampling.setMaximumOuterSampling(max(1, size // _SMALLEST_SUBSET))
    try:
        sampling.run()
    except (RuntimeError, TypeError):
        return np.nan
    return sampling.getResult().getProbabilityEstimate()
