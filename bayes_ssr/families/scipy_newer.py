"""SciPy's newer distribution objects: calling them like the older ones, and copying them whole."""

import copyreg
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

from scipy import stats

from bayes_ssr.numerics.arrays import Tensor

_NEWER_NAMES = {"sf": "ccdf", "logsf": "logccdf", "ppf": "icdf", "isf": "iccdf"}
# SciPy integrates the density for the cdf of these: by their older and their newer names.
INTEGRATED_CDFS = {
    "norminvgauss": "NormalInverseGaussian",
    "geninvgauss": "GeneralizedInverseGaussian",
    "genhyperbolic": "Genhyperbolic",
}


def _pickled_normal(law: Any) -> tuple[Any, ...]:
    return partial(stats.Normal, mu=law.mu, sigma=law.sigma), (), vars(law)


# Copying or pickling calls `Normal.__new__` with no arguments, which gives a `StandardNormal`.
# That would change any law that holds one, in a pickled study or on its way to a worker.
copyreg.pickle(stats.Normal, _pickled_normal)


@dataclass(frozen=True, eq=False)
class NewerGenerator:
    """Gives one of SciPy's newer distribution objects the calling form of the older ones."""

    original: Any
    names: tuple[str, ...]

    def __post_init__(self) -> None:
        _declare_parameters(self.original)

    def __reduce__(self) -> tuple[Any, ...]:
        return NewerGenerator, (self.original, self.names)

    @cached_property
    def has_integrated_cdf(self) -> bool:
        """SciPy shows what a law was made from only in its text."""
        return any(name in str(self.original) for name in INTEGRATED_CDFS.values())

    def call(self, method: str, *arguments: Tensor) -> Any:
        law, count = self.original, len(arguments) - len(self.names)
        if self.names:  # SciPy has no public way to take part of an array of distributions
            law = _with_parameters(law, **dict(zip(self.names, arguments[count:], strict=True)))
        return getattr(law, _NEWER_NAMES.get(method, method))(*arguments[:count])


def _with_parameters(law: Any, **values: Tensor) -> Any:
    changed = object.__new__(type(law))  # a copy that no `__new__` can turn into another law
    vars(changed).update(vars(law))
    changed._update_parameters(**values)
    return changed


def _declare_parameters(law: Any) -> None:
    """A class gets its parameters as attributes when a law is made, but not by unpickling."""
    if not all(hasattr(type(law), name) for name in getattr(law, "_parameters", ())):
        _with_parameters(law)
    for part in (getattr(law, "_dist", None), *getattr(law, "components", ())):
        if part is not None:
            _declare_parameters(part)
