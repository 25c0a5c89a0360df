"""One netCDF file for a fit. The format is described in docs/saved-format.md."""

import hashlib
import json
import platform
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from bayes_ssr._util.arrays import Array
from bayes_ssr._util.atomic_write import PathLike, replacing
from bayes_ssr.errors import InputError
from bayes_ssr.families.base import Family
from bayes_ssr.methods.fit import Fit
from bayes_ssr.storage import schema
from bayes_ssr.version import __version__

if TYPE_CHECKING:
    import xarray as xr


class Saved(NamedTuple):
    """A fit, its ArviZ groups if it is Bayesian, and the versions of the libraries that made it."""

    fit: Fit
    tree: "xr.DataTree | None"
    versions: dict[str, str]


def versions() -> dict[str, str]:
    libraries = {name: version(name) for name in ("numpy", "scipy", "pymc", "nutpie", "arviz")}
    return {"bayes_ssr": __version__, "python": platform.python_version(), **libraries}


def save(path: PathLike, saved: Saved) -> None:
    import xarray as xr

    tree = xr.DataTree() if saved.tree is None else saved.tree.copy()
    record, arrays = schema.fit_contents(saved.fit, saved.versions)
    arrays[schema.RECORD_VARIABLE] = np.frombuffer(json.dumps(record).encode(), np.uint8)
    tree[schema.GROUP] = xr.Dataset(
        {name: ([f"{name}_{i}" for i in range(each.ndim)], each) for name, each in arrays.items()}
    )
    tree.attrs = {
        **tree.attrs,
        schema.FORMAT_ATTRIBUTE: schema.FIT_FORMAT,
        schema.CHECKSUM_ATTRIBUTE: _digest(arrays),
    }
    encoding = {
        node.path: {
            name: {"fletcher32": True}
            for name, each in node.data_vars.items()
            if each.ndim and each.dtype.kind in "biuf"
        }
        for node in tree.subtree
    }
    with replacing(path) as scratch:
        tree.to_netcdf(scratch, engine="h5netcdf", encoding=encoding)


def load(path: PathLike, families: Sequence[Family]) -> Saved:
    import xarray as xr

    file = Path(path).expanduser()
    if not file.is_file():
        raise FileNotFoundError(f"There is no file {path}.")
    damaged = f"{path} is damaged, or is not a fit saved by bayes_ssr"
    try:
        with xr.open_datatree(file, engine="h5netcdf") as opened:
            tree = opened.load()
    except Exception as error:  # HDF5 reports damage through many kinds of error
        raise InputError(f"{damaged} ({error}).") from error
    found = tree.attrs.get(schema.FORMAT_ATTRIBUTE)
    if not isinstance(found, int | np.integer):
        raise InputError(f"{damaged}: it has no format version.")
    if found > schema.FIT_FORMAT:
        raise InputError(
            f"{path} has format version {found}, newer than the {schema.FIT_FORMAT} that "
            f"bayes_ssr {__version__} reads. Upgrade bayes_ssr."
        )
    stored = tree[schema.GROUP].data_vars if schema.GROUP in tree.children else {}
    arrays = {str(name): each.values for name, each in stored.items()}
    if _digest(arrays) != tree.attrs.get(schema.CHECKSUM_ATTRIBUTE):
        raise InputError(f"{damaged}: its checksum does not match.")
    del (
        tree[schema.GROUP],
        tree.attrs[schema.FORMAT_ATTRIBUTE],
        tree.attrs[schema.CHECKSUM_ATTRIBUTE],
    )
    try:
        record = json.loads(arrays.pop(schema.RECORD_VARIABLE).tobytes())
        fit, made_with = schema.fit_from(int(found), record, arrays, families)
    except (KeyError, TypeError, AttributeError, json.JSONDecodeError) as error:
        raise InputError(f"{damaged}: its record is incomplete ({error}).") from error
    return Saved(fit, tree if fit.result.draws else None, made_with)


def _digest(arrays: dict[str, Array]) -> str:
    digest = hashlib.sha256()
    for name in sorted(arrays):
        digest.update(name.encode() + np.ascontiguousarray(arrays[name], "<f8").tobytes())
    return digest.hexdigest()
