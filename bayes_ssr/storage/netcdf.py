"""One netCDF file for a fit. The format is described in docs/saved-format.md."""

import hashlib
import json
import platform
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from bayes_ssr._util.arrays import Array
from bayes_ssr._util.atomic_write import PathLike, replacing
from bayes_ssr.data.sample import Sample
from bayes_ssr.errors import InputError
from bayes_ssr.families.base import Family
from bayes_ssr.methods import registry
from bayes_ssr.methods.mle import method as mle
from bayes_ssr.methods.result import Draws, Fit, Result, Settings
from bayes_ssr.problem.build import make_problem
from bayes_ssr.problem.pointwise import samples_of
from bayes_ssr.problem.problem import Baseline, Data, Problem
from bayes_ssr.storage import schema
from bayes_ssr.storage.schema import Record
from bayes_ssr.version import __version__

if TYPE_CHECKING:
    import xarray as xr

FORMAT_VERSION = 1
_GROUP = "bayes_ssr"
_SAMPLE_FIELDS = ("low", "high", "counts", "truncated_below")


class Saved(NamedTuple):
    fit: Fit
    tree: "xr.DataTree | None"
    versions: dict[str, str]


def versions() -> dict[str, str]:
    libraries = {name: version(name) for name in ("numpy", "scipy", "pymc", "nutpie", "arviz")}
    return {"bayes_ssr": __version__, "python": platform.python_version(), **libraries}


def repeatable_options(fit: Fit) -> dict[str, Any]:
    """The arguments of `estimate` that this result depends on, with defaults spelled out."""
    method, settings = fit.result.method, fit.settings
    interval = {text: name for name, text in mle.INTERVALS.items()}.get(fit.result.interval_kind)
    names = ["seed", "draws"] if method in registry.BAYESIAN or interval == "bootstrap" else []
    names += [name for name, takers in registry.OPTIONS.items() if method in takers]
    return {name: interval if name == "interval" else getattr(settings, name) for name in names}


def save(path: PathLike, saved: Saved) -> None:
    import xarray as xr

    tree = xr.DataTree() if saved.tree is None else saved.tree.copy()
    text = json.dumps(_record(saved))
    arrays = {**_arrays(saved.fit), "record": np.frombuffer(text.encode(), np.uint8)}
    tree[_GROUP] = xr.Dataset(
        {name: ([f"{name}_{i}" for i in range(each.ndim)], each) for name, each in arrays.items()}
    )
    tree.attrs = {
        **tree.attrs,
        "bayes_ssr_format": FORMAT_VERSION,
        "bayes_ssr_sha256": _digest(arrays),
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
    found = tree.attrs.get("bayes_ssr_format")
    if not isinstance(found, int | np.integer):
        raise InputError(f"{damaged}: it has no format version.")
    if found > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {found}, newer than the {FORMAT_VERSION} that bayes_ssr "
            f"{__version__} reads. Upgrade bayes_ssr."
        )
    stored = tree[_GROUP].data_vars if _GROUP in tree.children else {}
    arrays = {str(name): each.values for name, each in stored.items()}
    if _digest(arrays) != tree.attrs.get("bayes_ssr_sha256"):
        raise InputError(f"{damaged}: its checksum does not match.")
    del tree[_GROUP], tree.attrs["bayes_ssr_format"], tree.attrs["bayes_ssr_sha256"]
    try:
        record = json.loads(arrays["record"].tobytes())
        fit = _fit_from(record, arrays, families)
    except (KeyError, TypeError, AttributeError, json.JSONDecodeError) as error:
        raise InputError(f"{damaged}: its record is incomplete ({error}).") from error
    return Saved(fit, tree if fit.result.draws else None, record["versions"])


def _digest(arrays: dict[str, Array]) -> str:
    digest = hashlib.sha256()
    for name in sorted(arrays):
        digest.update(name.encode() + np.ascontiguousarray(arrays[name], "<f8").tobytes())
    return digest.hexdigest()


def _arrays(fit: Fit) -> dict[str, Array]:
    problem, result = fit.problem, fit.result
    assert problem.source is not None
    arrays = {
        f"sample{index}_{field}": getattr(sample, field)
        for index, sample in enumerate(samples_of(problem))
        for field in _SAMPLE_FIELDS
    }
    if problem.source.rows is not None:
        arrays["rows"] = problem.source.rows
    for index, member in enumerate(result.draws.members if result.draws else result.members or []):
        arrays |= {
            f"{n}{index}": each for n, each in zip("ub", member, strict=True) if np.ndim(each)
        }
    if result.draws:
        arrays |= {"R": result.draws.reliability, "failure": result.draws.failure}
        arrays |= {
            f"sampler_{name}": each for name, each in result.draws.sampler_statistics.items()
        }
    return arrays


def _record(saved: Saved) -> Record:
    problem, result = saved.fit.problem, saved.fit.result
    assert problem.source is not None
    # What the defaults came to is kept, so that a later change of default alters no saved fit.
    return {
        "versions": saved.versions,
        "design": schema.design_record(problem.design),
        "types": problem.source.components,
        "known_stress": problem.known_stress and schema.law_record(problem.source.stress),
        "data_notes": problem.source.notes,
        "priors": {
            "groups": [schema.prior_record(group.prior) for group in problem.groups],
            "baselines": {b.name: schema.prior_record(b.prior) for b in problem.blocks if b.prior},
        },
        "settings": {"seed": saved.fit.settings.seed, **repeatable_options(saved.fit)},
        "result": {
            "method": result.method,
            "value": result.value.item(),
            "failure": result.failure.item(),
            "sd": result.sd.item(),
            "value_error": None if result.value_error is None else result.value_error.item(),
            "interval_kind": result.interval_kind,
            "parameters": {name: each.item() for name, each in result.parameters.items()},
            "chains": result.draws and result.draws.chains,
            "notes": result.notes,
            "warnings": result.warnings,
        },
    }


def _problem_from(record: Record, arrays: dict[str, Array], families: Sequence[Family]) -> Problem:
    samples: list[Any] = []
    while f"sample{len(samples)}_low" in arrays:
        low, high, counts, floor = (
            arrays[f"sample{len(samples)}_{name}"] for name in _SAMPLE_FIELDS
        )
        samples.append(Sample.intervals(low, high, counts=counts, truncated_below=floor))
    if record["known_stress"]:
        samples.append(schema.law_from(record["known_stress"], families))
    types = record["types"] and tuple(map(tuple, record["types"]))
    data = Data(
        tuple(samples[:-1]), samples[-1], types, arrays.get("rows"), tuple(record["data_notes"])
    )
    problem = make_problem(schema.design_from(record["design"], families), data)
    baselines: dict[Baseline | None, Baseline] = {
        each: replace(each, prior=schema.prior_from(record["priors"]["baselines"][each.name]))
        for each in problem.blocks
    }
    groups = (
        replace(g, prior=schema.prior_from(prior), baseline=baselines.get(g.baseline, g.baseline))
        for g, prior in zip(problem.groups, record["priors"]["groups"], strict=True)
    )
    return replace(problem, groups=tuple(groups))


def _fit_from(record: Record, arrays: dict[str, Array], families: Sequence[Family]) -> Fit:
    problem, stored = _problem_from(record, arrays, families), record["result"]
    settings = Settings(**record["settings"])
    members = [
        (arrays[f"u{index}"], arrays.get(f"b{index}", group.known_b))
        for index, group in enumerate(problem.groups)
        if f"u{index}" in arrays
    ]
    draws = None
    if stored["chains"]:
        statistics = {
            n.removeprefix("sampler_"): v for n, v in arrays.items() if n.startswith("sampler_")
        }
        draws = Draws(members, arrays["R"], arrays["failure"], stored["chains"], statistics)
    # A confidence limit at any level is a function of the data, so it is worked out again.
    rerun = cache(lambda: registry.run(stored["method"], problem, settings))
    result = Result(
        stored["method"],
        value=np.array([stored["value"]]),
        failure=np.array([stored["failure"]]),
        sd=np.array([stored["sd"]]),
        limit=draws.limit if draws else lambda tail: rerun().limit(tail),
        interval_kind=stored["interval_kind"],
        parameters={name: np.array([each]) for name, each in stored["parameters"].items()},
        members=None if draws else members or None,
        draws=draws,
        value_error=None if stored["value_error"] is None else np.array([stored["value_error"]]),
        notes=tuple(stored["notes"]),
        warnings=tuple(stored["warnings"]),
    )
    return Fit(problem, settings, result)
