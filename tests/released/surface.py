"""What a user's program can rely on, as plain data: names, arguments, flags, keys and columns."""

import inspect
import json
import warnings
from importlib import import_module

import click.testing
import pandas as pd
from scipy import stats

import bayes_ssr as ssr
from bayes_ssr.cli.options import app
from tests.released.cases import GROUPED, SCREENED, X, Y

INNER_PATHS = [
    "bayes_ssr.workflow.diagnostics.Diagnosis",
    "bayes_ssr.workflow.decisions.ProofLoad",
    "bayes_ssr.workflow.planning.Plan",
    "bayes_ssr.data.reader.Samples",
]


def _parameters(function):
    """[name, kind, default] for each, with None for no default."""
    return [
        [each.name, each.kind.name, None if each.default is each.empty else repr(each.default)]
        for each in inspect.signature(function).parameters.values()
    ]


def _members(path, cls):
    found = {}
    own_classes = [each for each in cls.__mro__ if each.__module__.startswith("bayes_ssr")]
    for owner in own_classes:
        for name in (*vars(owner), *inspect.get_annotations(owner)):
            if not name.startswith("_"):
                member = getattr(cls, name, None)
                is_method = inspect.isfunction(member) or inspect.ismethod(member)
                found[f"{path}.{name}"] = _parameters(member) if is_method else None
    return found


def public_objects():
    """Each public function and class, by the path that users write."""
    found = {}
    for prefix, module in (("", ssr), ("datasets.", ssr.datasets), ("display.", ssr.display)):
        found |= {prefix + name: getattr(module, name) for name in module.__all__}
    for path in INNER_PATHS:
        module, _, name = path.rpartition(".")
        found[path] = getattr(import_module(module), name)
    return found


# Users get these from a function or a named constructor, and never call the class.
_NOT_CALLED = {"Estimate", "BayesianEstimate", "System", "Diagnosis"}


def names():
    """The parameters of each public callable, and None for each other public name."""
    found = {}
    for path, item in public_objects().items():
        found[path] = _parameters(item) if inspect.isfunction(item) else None
        if inspect.isclass(item) and not issubclass(item, Exception):
            found |= _members(path, item)
            if item.__name__ not in _NOT_CALLED:
                found[path] = _parameters(item)
    return found


def flags():
    return {
        f"{name} {spelling}": {
            "type": parameter.type.name,
            "required": parameter.required,
            "multiple": parameter.multiple,
            "default": parameter.to_info_dict()["default"],
        }
        for name, command in app.commands.items()
        for parameter in command.params
        for spelling in parameter.opts
    }


def _key_paths(item, prefix=""):
    if isinstance(item, list):
        return [path for each in item for path in _key_paths(each, prefix + "[]")]
    if not isinstance(item, dict):
        return []
    paths = []
    for key, value in item.items():
        paths += [f"{prefix}.{key}", *_key_paths(value, f"{prefix}.{key}")]
    return paths


def _json_keys(folder):
    file = folder / "data.csv"
    pd.DataFrame({"x": X[:6], "y": Y}).to_csv(file, index=False)
    columns = [str(file), "--strength", "x", "--stress", "y", "--family", "exponential"]
    laws = ["--strength", "expon(scale=5)", "--stress", "expon()"]
    commands = {
        "analyze": [*columns, "--stress-below", "9", "--target", "0.5"],
        "probability": [*laws, "--importance"],
        "sensitivity": [*columns, "--prior", "strength_rate=gamma(2, 3)"],
        "simulate": [*laws, "--replicates", "10", "--target", "0.5"],
    }
    found = {}
    for name, arguments in commands.items():
        done = click.testing.CliRunner().invoke(
            app, [name, *arguments, "--json"], catch_exceptions=False
        )
        found[f"{name} --json"] = sorted(set(_key_paths(json.loads(done.stdout))))
    return found


def _table_labels():
    study = ssr.Study(X, Y, shared=True)
    fit = study.estimate(seed=1)
    priors = [{"shape": ssr.Gamma(2, 1)} | ssr.elicit(4, 7, family="weibull", shape=4)]
    laws = stats.expon(scale=9), stats.expon()
    rates = dict.fromkeys(["strength_rate", "stress_rate"], ssr.Gamma(2, 2))
    heat = {"heat": [0.0, 1, 2, 3, 3, 2, 1, 0]}
    lots = ssr.Sample(X, batch=[0, 1] * 4, covariates=heat)
    in_lots = ssr.Study(lots, 2.0, "normal", at={"heat": 1}).estimate("direct", seed=1, draws=200)
    tables = {
        "assess": study.assess(seed=1).table,
        "parameter_table": fit.parameter_table(),
        "service_life": fit.service_life([2], draws=200),
        "service_life of laws": ssr.service_life(*laws),
        "importance": fit.importance(draws=200),
        "uncertainty_shares": fit.uncertainty_shares(),
        "batches": in_lots.batches(),
        "along": in_lots.along("heat", [1]),
        "compare": study.compare(["conjugate", "mle"], seed=1),
        "compare_families": study.compare_families(["weibull", "lognormal"], seed=1),
        "goodness_of_fit": study.goodness_of_fit(resamples=20, seed=1),
        "sensitivity": study.sensitivity(priors, seed=1),
        "robustness": study.robustness(priors, seed=1),
        "prior_conflict": study.prior_conflict(),
        "sample_prior": study.sample_prior(20, seed=1),
        "diagnose": fit.diagnose().table,
        "predictive_check": fit.predictive_check(),
        "power_scale": fit.power_scale(),
        "surface": fit.surface(strength_above=[1], stress_above=[1]),
        "simulate": ssr.simulate(*laws, replicates=10, target=0.5, seed=1),
        "sample_size": ssr.sample_size(
            *laws, target=0.6, family="exponential", replicates=20, seed=1
        ).table,
        "calibrate": ssr.calibrate("exponential", rates, replicates=10, seed=1),
        **{f"datasets.load({name})": ssr.datasets.load(name) for name in ssr.datasets.names()},
    }
    found = {}
    for name, table in tables.items():
        found[f"{name} columns"] = list(table.columns)
        found[f"{name} index name"] = [table.index.name]
        found[f"{name} attrs"] = sorted(table.attrs)
    found["robustness rows"] = list(tables["robustness"].index)
    return found


def _model_labels():
    stated = {"strength_rate": ssr.Gamma(1, 100), "stress_scale": ssr.Gamma(3, 1)}
    studies = {
        "default": ssr.Study(X, Y),
        "screened": ssr.Study(SCREENED, 3.0),
        "stated": ssr.Study(X, Y, prior=stated, fixed={"stress_shape": 3}),
        "grouped": ssr.Study(GROUPED, Y, ("normal", "lognormal")),
        "mixed": ssr.Study(
            {
                "a": ssr.Sample(X, batch=[0, 1] * 4, covariates={"heat": [0.0, 0, 1, 1] * 2}),
                "b": ssr.PassFail(passed=9, failed=1),
            },
            ssr.Sample.summary(n=9, mean=3, sd=1),
            "normal",
            system="a & b",
            at={"heat": 1},
        ),
        "pairs": ssr.Study(X[:6], Y, "normal", paired=True, copula="gaussian"),
    }
    found = {f"pymc_model {name}": sorted(s.pymc_model().named_vars) for name, s in studies.items()}
    for name in ("default", "screened", "mixed"):
        tree = studies[name].estimate("direct", seed=1, draws=40).add_groups()
        found[f"idata {name}"] = sorted(
            f"{group}/{variable}"
            for group, node in tree.children.items()
            for variable in node.variables
        )
    return found


def labels(folder):
    """JSON keys, table columns, variable names and base classes."""
    with warnings.catch_warnings(action="ignore", category=ssr.FitWarning):
        found = _json_keys(folder) | _table_labels() | _model_labels()
    for path, item in public_objects().items():
        if inspect.isclass(item) and issubclass(item, Exception):
            found[f"{path} bases"] = [each.__name__ for each in item.__mro__]
    return found
