"""One netCDF file for a fit. The format is described in docs/saved-format.md."""

import hashlib
import io
import json
import platform
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path
from typing import IO, TYPE_CHECKING, NamedTuple

import numpy as np

from bayes_ssr._util.atomic_write import PathLike, writable, write_bytes
from bayes_ssr._util.interrupts import interruptible
from bayes_ssr.errors import InputError
from bayes_ssr.families.base import Family
from bayes_ssr.methods.fit import Fit
from bayes_ssr.methods.model_fit import ModelFit
from bayes_ssr.numerics.arrays import Array
from bayes_ssr.storage import own_model, schema
from bayes_ssr.storage.storable import storable
from bayes_ssr.version import __version__

if TYPE_CHECKING:
    import xarray as xr


class Saved(NamedTuple):
    """A fit, its ArviZ groups if it is Bayesian, and the versions of the libraries that made it."""

    fit: Fit | ModelFit
    tree: "xr.DataTree | None"
    versions: dict[str, str]


def versions() -> dict[str, str]:
    libraries = {name: version(name) for name in ("numpy", "scipy", "pymc", "nutpie", "arviz")}
    return {"bayes_ssr": __version__, "python": platform.python_version(), **libraries}


def save(path: PathLike, saved: Saved) -> None:
    import h5py
    import xarray as xr

    writable(path)
    tree = xr.DataTree() if saved.tree is None else saved.tree.copy()
    for node in tree.subtree:
        node.dataset = storable(node.to_dataset(inherit=False))
    if isinstance(saved.fit, ModelFit):
        record, arrays = own_model.contents(saved.fit, saved.versions)
    else:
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
    # HDF5 can crash the process when a disk fills, so it only ever writes to memory.
    content = io.BytesIO()
    with interruptible():
        try:
            tree.to_netcdf(content, engine="h5netcdf", encoding=encoding)
        except (NotImplementedError, TypeError, ValueError) as error:
            raise InputError(f"idata holds something that netCDF cannot store: {error}") from error
        checksums = _group_checksums(content)
        with h5py.File(content, "r+") as file:
            file.attrs[schema.GROUP_CHECKSUMS_ATTRIBUTE] = json.dumps(checksums)
    write_bytes(path, content.getbuffer())


def load(path: PathLike, families: Sequence[Family], limit_state: object = None) -> Saved:
    import xarray as xr

    file = Path(path).expanduser()
    if not file.is_file():
        raise FileNotFoundError(f"There is no file {path}.")
    damaged = f"{path} is damaged, or is not a fit saved by bayes_ssr"
    try:
        with xr.open_datatree(file, engine="h5netcdf") as opened:
            tree = opened.load()
        checksums = _group_checksums(file)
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
    if found >= schema.FIRST_FORMAT_WITH_CHECKSUMS:
        expected = tree.attrs.pop(schema.GROUP_CHECKSUMS_ATTRIBUTE, "")
        if changed := _changed_group(checksums, expected):
            raise InputError(f"{damaged}: {changed} has changed since it was saved.")
    del (
        tree[schema.GROUP],
        tree.attrs[schema.FORMAT_ATTRIBUTE],
        tree.attrs[schema.CHECKSUM_ATTRIBUTE],
    )
    try:
        record = json.loads(arrays.pop(schema.RECORD_VARIABLE).tobytes())
        if own_model.KEY in record:
            return Saved(own_model.fit_from(record, arrays, tree), tree, record["versions"])
        fit, made_with = schema.fit_from(int(found), record, arrays, families, limit_state)
    except (LookupError, TypeError, AttributeError, json.JSONDecodeError) as error:
        raise InputError(f"{damaged}: its record is incomplete ({error}).") from error
    if found < schema.FIRST_FORMAT_WITH_CHECKSUMS and (changed := _changed_copy(tree, fit)):
        raise InputError(f"{damaged}: {changed} has changed since it was saved.")
    return Saved(fit, tree if fit.result.draws else None, made_with)


def _digest(arrays: dict[str, Array]) -> str:
    digest = hashlib.sha256()
    for name in sorted(arrays):
        digest.update(name.encode() + np.ascontiguousarray(arrays[name], "<f8").tobytes())
    return digest.hexdigest()


def _group_checksums(source: Path | IO[bytes]) -> dict[str, str]:
    """For each of ArviZ's groups, from its values as they are stored, before xarray decodes any."""
    import h5py

    digests: dict[str, hashlib._Hash] = {}

    def add(name: str, item: object) -> None:
        group = "/" + name.rpartition("/")[0]
        if isinstance(item, h5py.Dataset) and group != f"/{schema.GROUP}":
            values, digest = np.asarray(item[()]), digests.setdefault(group, hashlib.sha256())
            digest.update(f"{name} {values.shape}".encode())
            if values.dtype.kind in "biuf":
                digest.update(np.ascontiguousarray(values, "<f8").data)
            else:
                digest.update(repr(values.tolist()).encode())

    with h5py.File(source, "r") as file:
        file.visititems(add)  # in order of name
    return {group: digest.hexdigest() for group, digest in digests.items()}


def _changed_group(found: dict[str, str], stored: str) -> str | None:
    try:
        expected = dict(json.loads(stored))
    except (TypeError, ValueError):
        return "its list of checksums"
    groups = sorted({*found, *expected})
    return next((f"the group {g}" for g in groups if found.get(g) != expected.get(g)), None)


def _changed_copy(tree: "xr.DataTree", fit: Fit) -> str | None:
    """Format 1 has no checksums for ArviZ's groups, but its checked part has the draws and data."""
    problem, draws = fit.problem, fit.result.draws
    if draws is None:
        return None
    posterior = {"R": draws.reliability, "failure": draws.failure}
    posterior |= problem.model.named_values(draws.members)
    data = {name: sample.low for name, sample in problem.model.samples.items()}
    for group, originals in (("posterior", posterior), ("observed_data", data)):
        stored = tree[group].data_vars if group in tree.children else {}
        for name, original in originals.items():
            # Another size means that the user thinned `idata` before saving, which is allowed.
            if name in stored and stored[name].size == original.size:
                copy = stored[name].values.ravel()
                if not np.allclose(copy, original.ravel(), rtol=1e-9, atol=0, equal_nan=True):
                    return f"/{group}/{name}"
    return None
