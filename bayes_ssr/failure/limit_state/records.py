"""A limit state's modes as JSON holds them. docs/saved-format.md describes the keys."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from bayes_ssr._util.advice import Advice, Wording
from bayes_ssr.errors import InputError
from bayes_ssr.failure.common_stress.records import system_from, system_record
from bayes_ssr.failure.limit_state.modes import FormulaMode, FunctionMode, Mode, Modes
from bayes_ssr.failure.limit_state.state import PERIOD, Caller, State
from bayes_ssr.families.covariate_law import Covariates
from bayes_ssr.numerics.arrays import Array, Tensor


class _UndeclaredFunction(Mode):
    """All that a file holds of a Python function: its margins at a few points."""

    def __init__(self, margins: Sequence[str]) -> None:
        self.margins = margins

    def terms(self, state: State) -> list[Tensor]:
        raise TypeError("The limit state's function has not been declared again.")

    @property
    def text(self) -> str:
        return "a function"


@np.errstate(all="ignore")
def _margins_at(mode: Mode, probes: Mapping[str, Array]) -> list[str]:
    """Any variable may be called here, and changes a little with each numeric covariate."""

    def stand_in(values: Array) -> Caller:
        def caller(covariates: Covariates) -> Tensor:
            numbers = (each for each in covariates.values() if not isinstance(each, str))
            return values * (1 + sum(map(np.arcsinh, numbers)) / 100)

        return caller

    periods = 1.0 + np.arange(len(next(iter(probes.values()))))
    state = State({PERIOD: periods, **probes}, {name: stand_in(x) for name, x in probes.items()})
    return [f"{each:.12g}" for each in np.ravel(mode.terms(state))]


def modes_record(modes: Modes, probes: Mapping[str, Array]) -> dict[str, Any]:
    listed = [
        {"name": name, "formula": mode.statement}
        if isinstance(mode, FormulaMode)
        else {"name": name, "margins": _margins_at(mode, probes)}
        for name, mode in modes.by_name.items()
    ]
    has_function = any("margins" in each for each in listed)
    return {
        "modes": listed,
        "system": system_record(modes.system),
        "probes": {name: each.tolist() for name, each in probes.items() if has_function},
    }


def modes_from(record: Mapping[str, Any], variables: Collection[str]) -> Modes:
    by_name = {
        each["name"]: FormulaMode(each["formula"], variables)
        if "formula" in each
        else _UndeclaredFunction(each["margins"])
        for each in record["modes"]
    }
    return Modes(by_name, system_from(record["system"]))


def with_functions(
    modes: Modes, g: object, variables: Collection[str], probes: Mapping[str, Array]
) -> Modes:
    """`g` is the user's again. Each function must give the margins that were saved."""
    by_name, passed = dict(modes.by_name), g if isinstance(g, Mapping) else {None: g}
    for name, saved in modes.by_name.items():
        if not isinstance(saved, _UndeclaredFunction):
            continue
        what = "limit state" if name is None else f"mode {name!r}"
        if not callable(function := passed.get(name)):
            raise InputError(
                Advice(
                    f"The fit's {what} is a Python function, which a file cannot hold. ",
                    Wording("Declare it again and pass it:", "Only Python can open it:"),
                    f" ssr.load(path, limit_state={'g' if name is None else {name: ...}}).",
                )
            )
        by_name[name] = FunctionMode(function, variables)
        now, before = np.array([_margins_at(by_name[name], probes), saved.margins], dtype=float)
        size = np.abs(before[np.isfinite(before)]).max(initial=0.0)
        if not np.allclose(now, before, rtol=0, atol=1e-9 * size, equal_nan=True):
            raise InputError(f"That function is not the {what} of the fit: its margins differ.")
    return Modes(by_name, modes.system)
