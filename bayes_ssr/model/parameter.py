"""`Parameter`: one estimated quantity, with its prior and its scale."""

from dataclasses import dataclass

import numpy as np

from bayes_ssr.numerics.arrays import Tensor
from bayes_ssr.numerics.interval import Interval
from bayes_ssr.priors.distributions import Capped, Prior


@dataclass(frozen=True, eq=False)
class Parameter:
    """One estimated parameter. Variables that share it hold the same object.

    Attributes
    ----------
    name : str
        As results show it, and unique in its model: "strength_shape", or "shape" if shared.
    name_in_family : str
        As the family knows it: "shape".
    is_positive : bool
    prior : Prior
    prior_is_stated : bool
        Whether the user gave the prior, as against a default.
    guess : ndarray or None
        A rough value for each row of the batch, where searches start. θ needs none.
    prior_is_flat : bool or ndarray
        For each row, whether the prior is a flat default: see `default_priors`.
    ceiling : float, ndarray or None
        Of a threshold: for each row, the highest value that the data allow.
    limits : Interval or None
        Of one that has two ends by its nature, such as a copula's tau.
    """

    name: str
    name_in_family: str
    is_positive: bool
    prior: Prior
    prior_is_stated: bool = False
    guess: Tensor = None
    prior_is_flat: Tensor = False
    ceiling: Tensor = None
    limits: Interval | None = None

    @property
    def sampled_prior(self) -> Prior:
        """The prior, with the support in which a sampler should move."""
        if self.ceiling is None:
            return self.prior
        return Capped(self.prior, np.log(self.ceiling) if self.is_positive else self.ceiling)

    def to_prior_scale(self, value: Tensor) -> Tensor:
        """The scale on which a `Prior` has its density and support: the logarithm, if positive."""
        return np.log(value) if self.is_positive else value

    def from_prior_scale(self, z: Tensor) -> Tensor:
        return np.exp(z) if self.is_positive else z

    @property
    def value_range(self) -> Interval:
        """The values that it can take, whatever its prior."""
        return self.limits or Interval(0.0 if self.is_positive else -np.inf)
