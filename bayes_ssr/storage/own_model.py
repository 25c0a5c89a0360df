"""What a file holds for the draws of a user's own model, beside their groups."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from bayes_ssr.methods.model_fit import ModelFit
from bayes_ssr.numerics.arrays import Array

if TYPE_CHECKING:
    import xarray as xr

KEY = "own_model"


def contents(fit: ModelFit, versions: Mapping[str, str]) -> tuple[dict[str, Any], dict[str, Array]]:
    described = {"name": fit.name, "failure_is_direct": fit.failure_is_direct}
    record = {"versions": dict(versions), KEY: described}
    return record, {"R": fit.reliability, "failure": fit.failure}


def fit_from(
    record: Mapping[str, Any], arrays: Mapping[str, Array], tree: "xr.DataTree"
) -> ModelFit:
    name, is_direct = record[KEY]["name"], record[KEY]["failure_is_direct"]
    return ModelFit(tree, name, arrays["R"], arrays["failure"], is_direct)
