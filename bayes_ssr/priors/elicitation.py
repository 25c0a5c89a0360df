"""Priors from what an engineer knows, and grids of priors."""

import itertools
import math
import warnings
from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize

from bayes_ssr._util import limits
from bayes_ssr._util.validation import finite_number, proportion
from bayes_ssr.errors import InputError, unknown_name
from bayes_ssr.families.base import Family
from bayes_ssr.families.catalog import FamilyLike, as_family
from bayes_ssr.families.scipy_adapter import distribution
from bayes_ssr.numerics.arrays import LOG_HALF, NUMPY
from bayes_ssr.priors.distributions import Elicitation, Gamma, LogNormal, Normal, Prior, elicited
from bayes_ssr.priors.preliz_adapter import PriorLike


def prior_grid(
    **choices: PriorLike | Sequence[PriorLike] | Mapping[str, ArrayLike],
) -> list[dict[str, PriorLike]]:
    """Every combination of priors, as the list that `Study.sensitivity` takes.

    Parameters
    ----------
    **choices
        For each parameter: a list of priors, one prior, or ``{"shape": ..., "rate": ...}`` for
        the Gamma priors with every combination of those.

    Examples
    --------
    >>> grid = prior_grid(strength_rate={"shape": [1, 2], "rate": [3, 700]})
    >>> len(grid), grid[1]["strength_rate"]
    (4, Gamma(shape=1, rate=700))
    """
    lists: list[Any] = []
    for name, choice in choices.items():
        if not isinstance(choice, Mapping):
            lists.append(choice if isinstance(choice, list | tuple) else [choice])
        elif set(choice) == {"shape", "rate"}:
            values = [np.ravel(choice[key]).tolist() for key in ("shape", "rate")]
            _check_grid(values)
            lists.append(list(itertools.starmap(Gamma, itertools.product(*values))))
        else:
            raise InputError(
                f"A grid for {name} has the keys 'shape' and 'rate', not {list(choice)}."
            )
    _check_grid(lists)
    return [dict(zip(choices, each, strict=True)) for each in itertools.product(*lists)]


def _check_grid(axes: Sequence[Sequence[object]]) -> None:
    limits.check("The number of priors in the grid", math.prod(map(len, axes)), limits.PRIORS)


def elicit(
    low: float,
    high: float,
    *,
    family: FamilyLike,
    belief: float = 0.9,
    about: Literal["mean", "median"] = "mean",
    side: Literal["strength", "stress"] = "strength",
    **baseline: float,
) -> dict[str, Prior]:
    """The prior that says "the mean strength is `low` to `high`, with this much belief".

    Of the priors that say so, it is the one of greatest entropy, found by PreliZ.

    Parameters
    ----------
    low, high : float
        In the data's units.
    family : str
        The family that the study will fit. The prior means something else in any other.
    belief : float
        The probability that you give to that range.
    about : {"mean", "median"}
        What the range is for.
    side : {"strength", "stress"}
        Whose parameter gets the prior.
    **baseline : float
        The family's baseline parameter, such as ``shape=8``. The belief holds at that value. For
        a prior on a scale or location a rough one will do; otherwise set it with `fixed=` too.

    Returns
    -------
    dict
        For `prior=`. Join several with ``|``.
    """
    family, belief = as_family(family), proportion("belief", belief)
    for what, choice, valid in (
        ("side", side, ("strength", "stress")),
        ("summary", about, ("mean", "median")),
    ):
        if choice not in valid:
            raise unknown_name(what, choice, valid)
    if family.extra:
        raise InputError(f"elicit takes at most two parameters, and the {family.name} has more.")
    if set(baseline) != set(family.other_parameters):
        wanted = f"{family.baseline}=..." if family.baseline else "no other parameter"
        raise InputError(f"For the {family.name} family, elicit needs {wanted}.")
    b = next((finite_number(name, each, positive=True) for name, each in baseline.items()), None)
    low, high = finite_number("low", low), finite_number("high", high)
    if not family.support_start(b) < low < high:
        raise InputError(
            f"Give {family.support_start(b):g} < low < high, not {low:g} and {high:g}."
        )
    # Where θ has units that depend on the baseline, the prior goes on the scale or location.
    name = family.reported_theta if family.baseline else family.theta
    low, high = sorted(
        float(family.from_u(NUMPY, name, _u_for(family, about, x, b), b)) for x in (low, high)
    )
    is_location_or_scale = name == "scale" or not family.is_positive(name)
    elicitation = Elicitation(family.name, None if is_location_or_scale else b)
    return {f"{side}_{name}": elicited(_prior_on(family, name, low, high, belief), elicitation)}


def _prior_on(family: Family, name: str, low: float, high: float, belief: float) -> Prior:
    if not family.is_positive(name):
        return _normal(low, high, belief)
    if name == "scale":
        of_log = _normal(np.log(low), np.log(high), belief)
        return LogNormal(of_log.mu, of_log.sigma)
    unit = np.sqrt(low) * np.sqrt(high)  # PreliZ searches best near 1
    found = _maxent("Gamma", low / unit, high / unit, belief)
    return Gamma(float(found.alpha), float(found.beta / unit))


def _u_for(family: Family, about: str, wanted: float, b: float | None) -> float:
    centre, unit = float(family.centred_at(NUMPY, wanted, b)), float(family.u_scale(b))

    def excess(offset: float) -> float:
        u = centre + unit * offset
        if about == "median":
            return float(family.quantile(np.array(LOG_HALF), np.array(LOG_HALF), u, b)) - wanted
        own = family.from_u(NUMPY, family.reported_theta, u, b)
        law = distribution(family, **dict(zip(family.parameters, (own, b), strict=False)))
        return float(np.minimum(law.mean(), 1e300)) - wanted

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the search passes laws with no mean
        for reach in (1, 3, 10, 30):
            if excess(-reach) * np.sign(excess(reach)) < 0:
                return centre + unit * float(optimize.brentq(excess, -reach, reach))
    raise InputError(f"No {family.name} law near this baseline has a {about} of {wanted:g}.")


def _normal(low: float, high: float, belief: float) -> Normal:
    half = (high - low) / 2
    return Normal(float(low + half), float(half * _maxent("Normal", -1, 1, belief, mu=0).sigma))


def _maxent(class_name: str, low: float, high: float, belief: float, **held: float) -> Any:
    import preliz

    found = getattr(preliz, class_name)(**held)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the result is checked below
        preliz.maxent(found, low, high, belief, plot=False)
    if not abs(found.cdf(high) - found.cdf(low) - belief) < 1e-3:
        raise InputError(
            f"No {class_name} prior was found with that belief. Widen the range a little."
        )
    return found
