"""Every feature of a problem against every method: the right R, or a refusal."""

import ast
import dataclasses
import enum
import re
from functools import cache

import numpy as np
import pytensor.tensor as pt
import pytest
from scipy import stats

import bayes_ssr as ssr
from bayes_ssr.diagnostics.goodness_of_fit import bootstrap_tests
from bayes_ssr.display.report import rerun
from bayes_ssr.failure.common_stress.failure import CommonStress
from bayes_ssr.failure.common_stress.features import SystemFeature
from bayes_ssr.families.laws import FamilyLaw
from bayes_ssr.families.member import Member
from bayes_ssr.methods import shortcuts
from bayes_ssr.methods.conjugate.kernels import kernel_of
from bayes_ssr.methods.interval_kinds import IntervalKind
from bayes_ssr.methods.mle import maximum
from bayes_ssr.methods.registry import METHODS
from bayes_ssr.methods.settings import Settings
from bayes_ssr.model.evidence.observations import Observations
from bayes_ssr.model.features import PYMC_SUPPORTS, Feature
from bayes_ssr.model.model import Model
from bayes_ssr.model.specification import Specification
from bayes_ssr.model.user_data import UserData
from bayes_ssr.model.variables import FittedVariable, KnownVariable
from bayes_ssr.problem.problem import Problem
from bayes_ssr.pymc.builder import build
from bayes_ssr.pymc.study_model import pymc_model
from bayes_ssr.storage import schema
from bayes_ssr.study import problem_of
from tests.support import MODULES, ROOT

FEATURES = [*SystemFeature, *Feature]
SIZE = 600
TAU = 2 / np.pi * np.arcsin(0.6)
# One family of each hazard class, since several methods treat the two differently.
TRUE_LAWS = {
    "weibull": (stats.weibull_min(4, scale=2), stats.weibull_min(4, scale=1.5)),
    "frechet": (stats.invweibull(4, scale=2), stats.invweibull(4, scale=1.5)),
}


def examples_in(family):
    """For each feature, problems that have it, each with its true R."""
    strength, stress = TRUE_LAWS[family]
    rng = np.random.default_rng(5)
    x, other, y = (law.rvs(SIZE, random_state=rng) for law in (strength, strength, stress))
    low, high = np.sort(x)[[SIZE // 5, 4 * SIZE // 5]]
    stronger = strength.dist(4, scale=2.6)

    def example(true_strength=strength, **changes):
        plain = {"strength": x, "stress": y, "family": family, "fixed": {"shape": 4}}
        study = ssr.Study(**plain | changes)
        true_stress = stress if isinstance(study.stress, ssr.Sample) else study.stress
        truth = ssr.reliability(
            true_strength,
            true_stress,
            study.system,
            study.given,
            loads=study.loads,
            copula=study.copula and ssr.Copula("gaussian", tau=TAU),
        )
        return problem_of(study), truth

    def plain_study(**changes):
        return ssr.Study(**{"stress": y, "family": family, "fixed": {"shape": 4}} | changes)

    normal = stats.norm(2.2, 0.4)
    own = {"strength": {1: x, 2: normal.rvs(SIZE, random_state=rng)}, "system": "2-of-2"}
    mixed = plain_study(**own, family={1: family, 2: "normal", "stress": family})
    rayleigh = stats.rayleigh(scale=2)
    drawn = rayleigh.rvs(SIZE, random_state=rng)
    summary = ssr.Sample.summary(n=SIZE, mean=drawn.mean(), sd=drawn.std(ddof=1))
    counted = plain_study(strength={1: x, 2: ssr.PassFail(passed=450, failed=150)}, system="2-of-2")
    heat = np.tile([0.0, 1.0], SIZE // 2)
    warm = ssr.Sample(x * np.exp(-0.3 * heat), covariates={"heat": heat})
    # Batches whose effects are the quantiles of their law.
    effects = stats.norm(0, 0.3).ppf((np.arange(100) + 0.5) / 100)
    lots = np.arange(SIZE) % 100
    in_batches = plain_study(strength=ssr.Sample(x * np.exp(effects[lots]), batch=lots))
    of_batches = ssr.reliability(strength.dist(4, scale=2 * np.exp(effects)), stress).mean()
    types = {"strength": {1: x, 2: 1.3 * other}, "system": "2-of-2"}
    stopped = ssr.Sample(np.minimum(x, high), censored=x > high)
    screened = ssr.Sample(x[x > low], truncated_below=low)
    capped = ssr.Sample(x[x < high], truncated_above=high)
    # The normal scores of y, and new ones that are correlated with them.
    scores = 0.6 * stats.norm.ppf(stress.cdf(y)) + 0.8 * rng.standard_normal(SIZE)
    tied, copula = strength.ppf(stats.norm.cdf(scores)), ssr.Copula("gaussian", tau=TAU)
    shifted = {"strength": x + 0.5, "family": ("weibull3", "weibull")}
    with_threshold = [example(strength.dist(4, 0.5, 2), **shifted)] if family == "weibull" else []
    values, counts = np.unique(x.round(2), return_counts=True)
    widening = ssr.Sample(
        2 * (x / 2) ** (1 + heat), covariates={"heat": heat}, spread_formula="heat"
    )
    halves = ssr.Sample(x * np.exp(0.3 * heat), batch=heat)
    flaws = ssr.Sample(np.minimum(x, 1.3 * other), mode=x < 1.3 * other)
    of_modes = ssr.reliability([strength, stronger], stress, "2-of-2")
    record = ssr.Sample.peaks(y, np.median(y), periods=SIZE)
    return {
        SystemFeature.SYSTEM: [example(system="radar")],
        SystemFeature.COMPONENT_TYPES: [example([strength, stronger], **types)],
        Feature.MIXED_FAMILIES: [
            (problem_of(mixed), ssr.reliability([strength, normal], stress, "2-of-2"))
        ],
        Feature.ROWS: [example(strength=np.c_[x, other], system="1-of-2")],
        Feature.PAIRED: [example(paired=True)],
        Feature.COUNTS: [example(strength=ssr.Sample(values, counts=counts))],
        Feature.WEIGHTS: [example(strength=ssr.Sample(x, weight=1 - heat / 2))],
        Feature.RIGHT_CENSORING: [
            example(strength=stopped),
            example(strength=stopped, stress=low),
            example(strength=stopped, stress=1.05 * high),
        ],
        Feature.LEFT_CENSORING: [
            example(strength=ssr.Sample.intervals(np.where(x < low, 0, x), np.maximum(x, low)))
        ],
        Feature.INTERVAL_CENSORING: [
            example(strength=ssr.Sample.intervals(x.round(1) - 0.05, x.round(1) + 0.05))
        ],
        Feature.TRUNCATION: [
            example(strength=screened),
            example(strength=screened, given=ssr.Given(strength_above=low)),
        ],
        Feature.UPPER_TRUNCATION: [example(strength=capped)],
        Feature.SUMMARY: [example(rayleigh, strength=summary, family=("rayleigh", family))],
        Feature.PASS_FAIL: [(problem_of(counted), 0.75 * ssr.reliability(strength, stress))],
        Feature.COVARIATES: [example(strength=warm, at={"heat": 0})],
        Feature.SPREAD_TERMS: [example(strength=widening, at={"heat": 0})],
        Feature.BATCHES: [(problem_of(in_batches), of_batches)],
        Feature.TESTED_BATCH: [example(strength=halves, batch=0)],
        Feature.COMPETING_MODES: [(problem_of(plain_study(strength=flaws)), of_modes)],
        Feature.SIZE_RATIO: [
            (example(size_ratio=3)[0], ssr.reliability(strength, stress, "3-of-3"))
        ],
        Feature.PEAKS: [(problem_of(ssr.Study(stress.isf(0.05), record)), 0.95)],
        SystemFeature.LOWER_BOUNDS: [
            example(given=ssr.Given(strength_above=low, stress_above=1.2))
        ],
        SystemFeature.UPPER_BOUNDS: [
            example(given=ssr.Given(strength_below=2.0, stress_below=2.2)),
            example(system="1-of-2", given=ssr.Given(strength_below=[2.0, 2.4])),
        ],
        SystemFeature.LOADS: [
            example(loads=3),
            example(loads=3, stress=stress, system="2-of-3", given=ssr.Given(stress_below=2.2)),
        ],
        SystemFeature.STRENGTH_FACTORS: [
            (example()[0].in_service(strength_factors=(1.3,)), ssr.reliability(stronger, stress))
        ],
        Feature.KNOWN_STRESS: [example(stress=stress)],
        Feature.KNOWN_STRENGTH: [
            example([strength, stronger], strength={1: x, 2: stronger}, system="2-of-2"),
            example(
                [strength, stronger], strength={1: x, 2: stronger}, stress=stress, system="2-of-2"
            ),
        ],
        Feature.ESTIMATED_BASELINE: [example(fixed=None)],
        Feature.SHARED_BASELINE: [example(fixed=None, shared=True)],
        Feature.EXTRA_PARAMETERS: with_threshold,
        Feature.THRESHOLD: with_threshold,
        Feature.SCIPY_FAMILY: [example(family=(strength.dist, family))],
        SystemFeature.COPULA: [example(copula=copula)],
        Feature.PAIRED_COPULA: [example(strength=tied, paired=True, copula="gaussian")],
    }


@cache
def examples(families):
    by_family = list(map(examples_in, families))
    return {feature: [e for each in by_family for e in each[feature]] for feature in FEATURES}


def is_handled(feature, method):
    """A general method names no feature of a failure, and must handle them all."""
    return feature in method.supports or (method.is_general and feature in SystemFeature)


def methods_and_features():
    """A Markov chain compiles each model. CI samples a few, and compares the others' densities."""
    sampled = {
        SystemFeature.SYSTEM,
        Feature.RIGHT_CENSORING,
        Feature.PASS_FAIL,
        Feature.SCIPY_FAMILY,
    }
    for name, method in METHODS.items():
        for feature in FEATURES:
            tier = pytest.mark.slow if feature in sampled else pytest.mark.release
            marks = [tier] if method.is_markov_chain else []
            yield pytest.param(name, feature, marks=marks, id=f"{name}-{feature.name}")


@pytest.mark.parametrize(("name", "feature"), list(methods_and_features()))
def test_a_method_gives_the_true_r_or_refuses_as_its_record_says(name, feature):
    method, outcomes = METHODS[name], set()
    families = ("weibull",) if method.is_markov_chain else tuple(TRUE_LAWS)  # each one compiles
    for problem, truth in examples(families)[feature]:
        assert feature in problem.features
        try:
            result = method.run(problem, Settings(1, draws=400, exact_mean=False))
        except ssr.NotApplicableError:
            outcomes.add("refused")
        else:
            outcomes.add("answered")
            assert abs(result.value.item() - truth) < 3.5 * result.sd.item() < 0.1
    if feature in method.supports_if:
        assert feature not in method.supports
        assert outcomes == {"answered", "refused"}
    else:
        assert outcomes == {"answered" if is_handled(feature, method) else "refused"}


def taking_values(member, values):
    return dataclasses.replace(
        member.with_values([next(values) for _ in member.values]),
        effects={name: next(values) for name in member.effects},
        batch_effects=tuple(next(values) for _ in member.batch_effects),
    )


def log_likelihood_given_any_batches(model, members):
    if not model.with_batches:
        return model.log_likelihood(members).item()
    # PyMC holds the batches' effects, over which NumPy's likelihood is averaged.
    values, sample = model.named_values(members), model.samples["strength"]
    effects = np.ravel(members["strength"].batch_effects)
    place = [model.with_batches[0].batch_labels.index(each) for each in sample.batch]
    strength = stats.weibull_min(4, scale=values["strength_scale"].item() * np.exp(effects[place]))
    stress = stats.weibull_min(4, scale=values["stress_scale"].item())
    return strength.logpdf(sample.low).sum() + stress.logpdf(model.samples["stress"].low).sum()


@pytest.mark.slow_after(2)
@pytest.mark.parametrize(
    "feature", [each for each in Feature if each in PYMC_SUPPORTS], ids=lambda each: each.name
)
@pytest.mark.parametrize("for_compiling", [True, False], ids=["compiled", "for users"])
def test_pymc_has_numpys_likelihood_up_to_a_constant(feature, for_compiling):
    model, rng = examples(("weibull",))[feature][0][0].model, np.random.default_rng(1)
    built, members = build(model, for_compiling=for_compiling)
    tensors = [
        pt.as_tensor(each)
        for member in members.values()
        for each in (*member.values, *member.effects.values(), *member.batch_effects)
    ]
    outputs = [built.datalogp, *built.replace_rvs_by_values(tensors)]
    evaluate = built.compile_fn(outputs, inputs=built.value_vars, mode="FAST_COMPILE")
    shapes, by_pymc, by_numpy = built.eval_rv_shapes(), [], []
    for _ in range(4):
        point = {x.name: rng.uniform(0, 0.1, shapes[x.name]) for x in built.value_vars}
        logp, *values = evaluate(point)
        values = (np.reshape(each, (1, -1)) for each in values)
        at = {name: taking_values(member, values) for name, member in members.items()}
        by_pymc.append(logp)
        by_numpy.append(log_likelihood_given_any_batches(model, at))
    assert np.ptp(by_numpy) > 1e-3
    np.testing.assert_allclose(np.diff(by_pymc), np.diff(by_numpy), atol=1e-8)


def test_a_plain_problem_has_no_features():
    assert problem_of(ssr.Study([1, 2], [1, 3], "exponential")).features == set()


def test_the_manuals_table_is_that_of_the_records():
    def cell(method, feature):
        return "yes" if is_handled(feature, method) else method.supports_if.get(feature, "no")

    not_for_users = {SystemFeature.STRENGTH_FACTORS}  # no argument gives it
    rows = [["Feature", *(f"`{name}`" for name in METHODS)], ["---"] * (1 + len(METHODS))]
    rows += [
        [feature.value, *(cell(method, feature) for method in METHODS.values())]
        for feature in FEATURES
        if feature not in not_for_users
    ]
    page = (ROOT / "docs" / "methods.md").read_text()
    shown = re.search(r"^\| Feature .*?\n\n", page, re.DOTALL | re.MULTILINE)[0]
    assert shown.strip().splitlines() == [f"| {' | '.join(row)} |" for row in rows]


@pytest.mark.parametrize(
    ("cls", "fields"),
    [
        (
            Specification,
            "strength_family stress_family own_families unstated_parts is_by_variable two_sided "
            "shared prior prior_on_r uses_jeffreys fixed at called derived size_ratio batch "
            "paired copula flat_defaults",
        ),
        (CommonStress, "system types given loads copula strength_factors type_names"),
        (UserData, "sources rows notes"),
        (Model, "spec variables user_data batch_size"),
        (Problem, "model failure"),
        (KnownVariable, "name side mode law"),
        (
            FittedVariable,
            "name side mode family result_names fixed lowest_threshold data summary theta others",
        ),
        (
            Observations,
            "by_kind regression has_summary procedure periods ran_to_failure is_weighted",
        ),
        (Member, "family unbounded_theta baseline extra effects batch_effects"),
    ],
    ids=lambda each: getattr(each, "__name__", ""),
)
def test_the_model_has_no_field_that_methods_could_overlook(cls, fields):
    assert [each.name for each in dataclasses.fields(cls)] == fields.split(), (
        "If a new field changes R or the likelihood, give it a Feature, and a key in saved fits "
        "and checkpoints. Then list it here."
    )


class NewFeature(enum.Enum):
    TEN_LOADS = "ten loads in a life"


class LargestOfTen(FamilyLaw):
    def mapped(self, function):
        return LargestOfTen(**vars(super().mapped(function)))

    def shifted(self, origin):
        return LargestOfTen(**vars(super().shifted(origin)))

    def tails(self, x):
        cdf, _ = super().tails(x)
        return cdf**10, 1 - cdf**10

    def quantile(self, log_p, log_q):
        return super().quantile(log_p / 10, np.log(-np.expm1(log_p / 10)))


class WithTenLoads(Model):
    @property
    def features(self):
        return super().features | {NewFeature.TEN_LOADS}

    def laws(self, members):
        return super().laws(members) | {"stress": LargestOfTen(members["stress"])}


@pytest.fixture(scope="module")
def ten_loads(jute):
    prior = dict.fromkeys(["strength_rate", "stress_rate"], ssr.Gamma(1, 100))
    plain = problem_of(ssr.Study(jute["10mm"], jute["20mm"], "exponential", prior=prior))
    assert shortcuts.depends_on_ratio_alone(plain)
    assert shortcuts.has_hazard_closed_form(plain)
    model = plain.model
    return plain.with_model(WithTenLoads(model.spec, model.variables, model.user_data))


def declaring(method, feature):
    return dataclasses.replace(method, supports=method.supports | {feature})


@pytest.mark.parametrize("name", METHODS)
def test_a_feature_that_nobody_declared_is_refused(ten_loads, name):
    with pytest.raises(ssr.NotApplicableError, match=f"'{name}' does not take ten loads"):
        METHODS[name].run(ten_loads, Settings(1))


def test_short_cuts_stand_aside_for_a_feature_that_only_their_method_declared(
    ten_loads, jute, monkeypatch
):
    assert not shortcuts.depends_on_ratio_alone(ten_loads)
    assert not shortcuts.has_hazard_closed_form(ten_loads)
    rng, size = np.random.default_rng(1), 400_000
    rates = [rng.gamma(31, 1 / (100 + jute[name].sum()), size) for name in ("10mm", "20mm")]
    held = rng.exponential(1 / rates[0]) > rng.exponential(1 / rates[1], (10, size)).max(axis=0)
    conjugate, mle = (declaring(METHODS[n], NewFeature.TEN_LOADS) for n in ("conjugate", "mle"))
    found = conjugate.run(ten_loads, Settings(1, draws=100)).value.item()
    assert abs(found - held.mean()) < 4 * stats.sem(held)
    with pytest.raises(ssr.NotApplicableError, match="search for the MLE does not take ten"):
        mle.run(ten_loads, Settings(1))
    monkeypatch.setattr(maximum, "BLOCK_SUPPORTS", mle.supports)
    assert mle.run(ten_loads, Settings(1)).interval_kind is IntervalKind.LOGIT
    with pytest.raises(ssr.NotApplicableError, match="bootstrap does not take ten"):
        mle.run(ten_loads, Settings(1, interval=IntervalKind.BOOTSTRAP))
    with pytest.raises(ssr.NotApplicableError, match="bootstrap does not take ten"):
        bootstrap_tests(ten_loads.model, 9, seed=1)
    spec = dataclasses.replace(ten_loads.model.spec, paired=True)
    paired = ten_loads.with_model(dataclasses.replace(ten_loads.model, spec=spec))
    with pytest.raises(ssr.NotApplicableError, match="With pairs"):
        declaring(METHODS["nonparametric"], NewFeature.TEN_LOADS).run(paired, Settings(1))
    with pytest.raises(ssr.NotApplicableError, match="no exact interval"):
        mle.run(ten_loads, Settings(1, interval=IntervalKind.EXACT))


def test_the_r_node_the_saved_format_and_the_script_refuse_it_too(ten_loads, study):
    with pytest.raises(ssr.NotApplicableError, match="R node does not take ten loads"):
        pymc_model(ten_loads)
    fit = dataclasses.replace(study.estimate("mle")._fit, problem=ten_loads)
    with pytest.raises(ssr.InputError, match="ten loads in a life cannot be saved"):
        schema.fit_contents(fit, {})
    assert rerun.script(fit, None).startswith("# No script")


@pytest.mark.parametrize(
    ("feature", "names"),
    [
        (Feature.KNOWN_STRENGTH, ["strength_1_scale"]),
        (Feature.EXTRA_PARAMETERS, ["strength_threshold", "strength_scale"]),
    ],
)
def test_the_r_node_equals_the_integral(feature, names):
    (problem, _), *_ = examples(("weibull",))[feature]
    model = pymc_model(problem)
    nodes = model.replace_rvs_by_values([model[n] for n in ("R", "stress_scale", *names)])
    holds, stress_scale, *parameters = model.compile_fn(
        nodes, inputs=model.value_vars, mode="FAST_COMPILE"
    )({each.name: 0.1 for each in model.value_vars})
    if feature is Feature.KNOWN_STRENGTH:
        strength = [stats.weibull_min(4, scale=parameters[0]), stats.weibull_min(4, scale=2.6)]
    else:
        strength = stats.weibull_min(4, *parameters)
    expected = ssr.reliability(strength, stats.weibull_min(4, scale=stress_scale), problem.system)
    assert holds == pytest.approx(expected, rel=1e-9)


def test_the_exact_interval_stands_aside_for_a_known_strength():
    (problem, _), _ = examples(("weibull",))[Feature.KNOWN_STRENGTH]
    stress = problem.model.samples["stress"]
    study = ssr.Study(stats.weibull_min(4, scale=2.6), stress, system="2-of-2", fixed={"shape": 4})
    only_stress_fitted = problem_of(study)
    assert METHODS["mle"].run(only_stress_fitted, Settings(1)).interval_kind is IntervalKind.LOGIT


def test_the_two_parameter_fast_paths_stand_aside_for_a_third():
    study = ssr.Study([3, 4, 6.0], 2.0, "weibull3", fixed={"threshold": 1})
    assert kernel_of(problem_of(study).model.fitted[0]) is None
    laws = [ssr.distribution("weibull3", scale=2, shape=4, threshold=each) for each in (1, 0.5)]
    expected = ssr.reliability(stats.weibull_min(4, 1, 2), stats.weibull_min(4, 0.5, 2))
    assert ssr.reliability(*laws) == pytest.approx(expected, rel=1e-9)


def test_nothing_asks_for_a_method_by_name():
    """A name may stand in the method's record, and as a public default or type."""
    found = []
    for module, path in MODULES.items():
        pending = [ast.parse(path.read_text())]
        while pending:
            node = pending.pop()
            is_record = isinstance(node, ast.Call) and getattr(node.func, "id", "") == "Method"
            if isinstance(node, ast.Constant) and node.value in METHODS:
                found.append((module, node.value))
            elif not is_record and not isinstance(node, ast.arguments):
                pending += ast.iter_child_nodes(node)
    defaults_of_simulate = [("bayes_ssr.simulation.simulate", n) for n in ("conjugate", "mle")]
    assert sorted(found) == defaults_of_simulate
