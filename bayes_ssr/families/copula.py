"""`Copula`: how each strength depends on the stress."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any

from bayes_ssr._util.advice import Advice, Wording
from bayes_ssr._util.validation import finite_number
from bayes_ssr.errors import InputError, unknown_name
from bayes_ssr.families.copula_forms import FORMS
from bayes_ssr.numerics.arrays import NUMPY


@dataclass(frozen=True, repr=False)
class Copula:
    """The dependence of each component's strength on the stress.

    Given the stress, the components are independent of each other.

    Parameters
    ----------
    name : {"gaussian", "clayton", "gumbel", "frank"}
        Clayton's dependence is strongest among low values, and Gumbel's among high ones.
    tau : float, optional
        Kendall's rank correlation between a strength and the stress. It lies between -1 and 1, and
        for "clayton" and "gumbel" it is not negative. Without it, a study estimates it from pairs.

    Examples
    --------
    >>> Copula("clayton", tau=0.5).theta
    2.0
    """

    name: str
    _: KW_ONLY
    tau: float | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or self.name.lower() not in FORMS:
            raise unknown_name("copula", self.name, FORMS)
        object.__setattr__(self, "name", self.name.lower())
        if self.tau is None:
            return
        tau = finite_number("tau", self.tau)
        if not -1 < tau < 1:
            raise InputError(
                f"The {self.name} copula cannot reach tau = {tau:g}: Kendall's tau must lie "
                "strictly between -1 and 1."
            )
        if tau < FORMS[self.name].lowest_tau:
            raise InputError(
                f"The {self.name} copula cannot reach tau = {tau:g}, since it has no negative "
                "dependence. Use 'gaussian' or 'frank'."
            )
        object.__setattr__(self, "tau", tau)

    @property
    def theta(self) -> float | None:
        """The copula's usual parameter, which for "gaussian" is the correlation."""
        return None if self.tau is None else float(FORMS[self.name].theta(NUMPY, self.tau))

    def __str__(self) -> str:
        strength = "estimated from the pairs" if self.tau is None else f"= {self.tau:g}"
        return f"{self.name}, with Kendall's tau {strength}"

    def __repr__(self) -> str:
        tau = "" if self.tau is None else f", tau={self.tau!r}"
        return f"Copula({self.name!r}{tau})"


type CopulaLike = Copula | str


def as_copula(copula: object) -> Copula | None:
    if copula is None or isinstance(copula, Copula):
        return copula
    if not isinstance(copula, str):
        raise InputError(f"copula must be a name or ssr.Copula(name, tau=...), not {copula!r}.")
    return Copula(copula)


def known_copula(copula: object) -> Copula | None:
    """Where there are no pairs to estimate it from."""
    found = as_copula(copula)
    if found and found.tau is None:
        raise InputError(
            Advice(
                "With known laws the copula must be known too: write ",
                copula_wording(found.name),
                ".",
                Wording(" To estimate tau from pairs, use ssr.Study.", ""),
            )
        )
    return found


def copula_record(copula: Copula | None) -> dict[str, Any] | None:
    """As saved fits and checkpoints hold it."""
    return None if copula is None else {"name": copula.name, "tau": copula.tau}


def copula_from(record: Mapping[str, Any] | None) -> Copula | None:
    return None if record is None else Copula(record["name"], tau=record["tau"])


def copula_wording(name: str) -> Wording:
    """How to state a copula with its tau."""
    flag = f"--copula '{name}(tau=...)'"
    return Wording(f"ssr.Copula({name!r}, tau=...)", flag, flag)
