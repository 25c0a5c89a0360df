"""The R node's gradient, against mpmath and against differences of `failure_probability`."""

import mpmath
import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from pytensor.compile import Mode
from scipy import stats

import bayes_ssr as ssr
from tests.support import relative

PYTHON = Mode("py", "fast_compile")


def log_failure_and_gradient(question, point):
    """`question` makes the node's arguments from one tensor for each number in `point`."""
    variables = [pt.tensor(shape=np.shape(each)) for each in point]
    with pm.Model() as model:
        ssr.deterministic("R", **question(*variables))
    total = pt.log(model["R_failure"]).sum()
    value, *gradient = pytensor.function(
        variables, [total, *pt.grad(total, variables)], mode=PYTHON
    )(*point)
    return value, gradient


def differences(function, point, step=1e-6):
    def along(index):
        shift = step * abs(point[index]) * np.eye(len(point))[index]
        return (function(*(point + shift)) - function(*(point - shift))) / (2 * shift[index])

    return list(map(along, range(len(point))))


@pytest.mark.parametrize("unit", [1e-7, 1.0, 1e7])
@pytest.mark.parametrize("margin", [-3.0, 0.0, 2.0, 9.0, 30.0])
def test_it_matches_the_normal_formula_out_to_1e_minus_197(margin, unit):
    point = unit * np.array([5 * margin, 3.0, 0.0, 4.0])
    value, gradient = log_failure_and_gradient(
        lambda a, b, c, d: {"strength": pm.Normal.dist(a, b), "stress": pm.Normal.dist(c, d)}, point
    )

    def exact(a, b, c, d):
        return mpmath.log(mpmath.ncdf((c - a) / mpmath.hypot(b, d)))

    with mpmath.workdps(40):
        expected = [float(mpmath.diff(exact, point, tuple(row))) for row in np.eye(4, dtype=int)]
    assert value == relative(stats.norm.logcdf(-margin), 1e-9)
    assert np.multiply(gradient, unit) == pytest.approx(np.multiply(expected, unit), 1e-7, 1e-9)


def weibull_and_gumbel(make, **options):
    return lambda a, b, c, d: {"strength": make[0](a, b), "stress": make[1](c, d), **options}


IN_PYMC = pm.Weibull.dist, pm.Gumbel.dist
IN_SCIPY = lambda a, b: stats.weibull_min(a, scale=b), stats.gumbel_r
BY_FAMILY = (
    lambda a, b: ssr.distribution("weibull", shape=a, scale=b),
    lambda c, d: ssr.distribution("gumbel", loc=c, scale=d),
)
SERVICE = {
    "plain": {},
    "system": {"system": "bridge"},
    "bounds": {"system": "2-of-4", "given": ssr.Given(strength_above=330, stress_below=900)},
    "loads": {"loads": 50},
}


@pytest.mark.parametrize("make", [IN_PYMC, BY_FAMILY], ids=["pymc", "family"])
@pytest.mark.parametrize("service", SERVICE)
@pytest.mark.parametrize("point", [(4, 420, 300, 30), (40, 2_000, 300, 15)], ids=["bulk", "tail"])
def test_it_matches_finite_differences(make, service, point):
    point = np.array(point, dtype=float)
    _, gradient = log_failure_and_gradient(weibull_and_gumbel(make, **SERVICE[service]), point)
    question = weibull_and_gumbel(IN_SCIPY, **SERVICE[service])
    expected = differences(lambda *x: np.log(ssr.failure_probability(**question(*x))), point)
    assert gradient == relative(expected, 1e-5)


OTHER_LAWS = {
    "closed form": (
        lambda a, b: (pm.Exponential.dist(a), pm.Exponential.dist(b)),
        lambda a, b: (stats.expon(scale=1 / a), stats.expon(scale=1 / b)),
        (1e-6, 0.02),
    ),
    "mode at an end": (
        lambda a, b: (pm.Normal.dist(a, 9), pm.Triangular.dist(lower=0, c=b, upper=b)),
        lambda a, b: (stats.norm(a, 9), stats.triang(1, 0, b)),
        (90, 80),
    ),
    "gamma": (
        lambda a, b: (pm.Gamma.dist(a, b), stats.lognorm(0.2, scale=40)),
        lambda a, b: (stats.gamma(a, scale=1 / b), stats.lognorm(0.2, scale=40)),
        (60, 0.1),
    ),
    "one open end": (
        lambda a, b: (pm.TruncatedNormal.dist(a, b, lower=0), stats.norm(100, 20)),
        lambda a, b: (stats.truncnorm(-a / b, np.inf, a, b), stats.norm(100, 20)),
        (300, 25),
    ),
    "moving support": (
        lambda a, b: (pm.Uniform.dist(a, b), stats.gumbel_r(40, 9)),
        lambda a, b: (stats.uniform(a, b - a), stats.gumbel_r(40, 9)),
        (90, 140),
    ),
    "unknown load": (
        lambda a, b: (pm.LogNormal.dist(a, 0.002), 1 * b),
        lambda a, b: (stats.lognorm(0.002, scale=np.exp(a)), b),
        (4.62, 100),
    ),
}


@pytest.mark.parametrize("name", OTHER_LAWS)
def test_it_holds_for_other_laws(name):
    in_pymc, in_scipy, point = OTHER_LAWS[name]
    service = {"system": "radar", "given": ssr.Given(strength_above=45, stress_above=30)}

    def question(*variables):
        return dict(zip(("strength", "stress"), in_pymc(*variables), strict=True)) | service

    point = np.array(point, dtype=float)
    _, gradient = log_failure_and_gradient(question, point)
    expected = differences(
        lambda *x: np.log(ssr.failure_probability(*in_scipy(*x), **service)), point
    )
    assert gradient == relative(expected, 1e-5)


@pytest.mark.parametrize("bound", [0.0, np.array([0.0, 200.0])], ids=["number", "array"])
def test_a_bound_at_the_start_of_the_support_leaves_a_closed_form_its_gradient(bound):
    given, point = ssr.Given(stress_above=bound, strength_above=100), np.array([7.0, 420.0])

    def question(make, shape, scale):
        return {"strength": make(shape, scale), "stress": make(shape, 300), "given": given}

    _, gradient = log_failure_and_gradient(lambda *x: question(IN_PYMC[0], *x), point)
    expected = differences(
        lambda *x: np.log(ssr.failure_probability(**question(IN_SCIPY[0], *x))).sum(), point
    )
    assert gradient == relative(expected, 1e-5)


def test_a_vector_of_r_adds_up_the_gradient_of_a_shared_parameter():
    scales, loads = np.array([400.0, 600.0, 900.0]), np.array([[1.0], [50.0]])
    _, (of_shape, of_scales) = log_failure_and_gradient(
        lambda a, b: weibull_and_gumbel(IN_PYMC, loads=loads)(a, b, 300, 20), (12.0, scales)
    )

    def total(shape, *scales):
        question = weibull_and_gumbel(IN_SCIPY, loads=loads)(shape, np.array(scales), 300, 20)
        return np.log(ssr.failure_probability(**question)).sum()

    assert [of_shape, *of_scales] == relative(differences(total, np.array([12, *scales])), 1e-6)


@pytest.mark.parametrize("has_closed_form", [False, True])
def test_a_point_outside_the_parameters_range_is_rejected_and_stops_no_sampler(has_closed_form):
    with pm.Model() as model:
        shape = pm.Normal("shape", 8, 5)
        stress = pm.Weibull.dist(shape, 300) if has_closed_form else pm.Gumbel.dist(300, 30)
        holds = ssr.deterministic("R", strength=pm.Weibull.dist(shape, 500), stress=stress)
        pm.Binomial("survived", n=40, p=holds, observed=38)
    density = model.logp_dlogp_function(ravel_inputs=True, mode=PYTHON)
    density.set_extra_values({})
    assert np.isfinite(density(np.array([8.0]))[0])
    assert not np.isfinite(density(np.array([-2.0]))[0])


@pytest.mark.parametrize("kind", ["plain", "batches", "counts"])
def test_a_studys_own_node_has_it_too(kind):
    rng = np.random.default_rng(1)
    values, stress = 600 * rng.weibull(20, 30), 400 * rng.weibull(9, 30)
    strength = {
        "plain": values,
        "batches": ssr.Sample(values, batch=np.arange(30) // 6),
        "counts": {"a": values, "b": ssr.PassFail(passed=58, failed=1)},
    }[kind]
    model = ssr.Study(strength, stress, system="a | b").pymc_model()
    (failure,) = model.replace_rvs_by_values([model["failure"]])
    scalars = [each for each in model.value_vars if not each.ndim]
    outputs = [pt.log(failure), *pt.grad(pt.log(failure), scalars)]
    function = pytensor.function(scalars, outputs, mode=PYTHON)
    start = model.initial_point()
    point = np.array([start[each.name] + 0.1 for each in scalars])
    expected = differences(lambda *x: function(*x)[0], point, step=1e-4)
    assert function(*point)[1:] == relative(expected, 1e-4)
