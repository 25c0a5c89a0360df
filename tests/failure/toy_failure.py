"""A whole kind of failure in one module: a dead load and a live load that add up."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from bayes_ssr.failure.protocol import Failure
from bayes_ssr.numerics.probabilities import Probabilities

_SCORES, _WEIGHTS = special.roots_hermitenorm(20)
_TAILS = special.log_ndtr(_SCORES), special.log_ndtr(-_SCORES)


@dataclass(frozen=True)
class TwoLoads(Failure):
    """It fails where area · strength is at most dead + live."""

    kind = "two_loads"
    meaning_of_r = "R is the probability that the section bears both loads."

    area: float

    def probabilities(self, laws, tolerance):
        dead = laws["dead"].mapped(lambda x: x[..., None]).quantile(*_TAILS)[..., None]
        live = laws["live"].mapped(lambda x: x[..., None]).quantile(*_TAILS)[..., None, :]
        tails = laws["steel"].mapped(lambda x: x[..., None, None]).tails((dead + live) / self.area)
        fails, holds = (each @ _WEIGHTS @ _WEIGHTS / _WEIGHTS.sum() ** 2 for each in tails)
        return Probabilities(holds, fails, np.zeros_like(fails))

    def describe_condition(self):
        return [("holds if", f"{self.area:g} × steel > dead + live")]

    def record(self):
        return {"area": self.area}

    @classmethod
    def from_record(cls, record):
        return cls(record["area"])
