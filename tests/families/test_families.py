"""One table holds every family against SciPy or mpmath, PyTensor, NUTS and other units."""

import pickle

import mpmath as mp
import numpy as np
import pytest
from scipy import stats

import bayes_ssr as ssr
from bayes_ssr.families.catalog import FAMILIES
from bayes_ssr.families.member import Member
from bayes_ssr.numerics.arrays import NUMPY, pytensor_namespace
from tests.support import relative

# A member of each family, and its twin in SciPy or its survival function in mpmath.
TABLE = {
    "exponential": ({"rate": 0.4}, stats.expon(scale=2.5)),
    "weibull": ({"scale": 3.0, "shape": 2.5}, stats.weibull_min(2.5, scale=3)),
    "rayleigh": ({"scale": 2.0}, stats.rayleigh(scale=2)),
    "generalized_exponential": ({"shape": 3.0, "rate": 0.7}, stats.exponweib(3, 1, scale=1 / 0.7)),
    "generalized_inverted_exponential": (
        {"shape": 3.0, "scale": 5.0},
        lambda x: (1 - mp.exp(-5 / x)) ** 3,
    ),
    "pareto": ({"shape": 2.5, "minimum": 1.5}, stats.pareto(2.5, scale=1.5)),
    "gompertz": ({"shape": 0.2, "rate": 0.7}, stats.gompertz(0.2, scale=1 / 0.7)),
    "half_logistic": ({"shape": 0.5, "scale": 0.8}, lambda x: mp.sqrt(2 / (1 + mp.exp(x / 0.8)))),
    "burr_xii": ({"k": 1.5, "c": 3.0}, stats.burr12(3, 1.5)),
    "lomax": ({"shape": 1.5, "scale": 3.0}, stats.lomax(1.5, scale=3)),
    "frechet": ({"scale": 2.0, "shape": 3.5}, stats.invweibull(3.5, scale=2)),
    "burr_x": ({"shape": 1.7, "rate": 0.4}, stats.exponweib(1.7, 2, scale=2.5)),
    "gumbel": ({"loc": 3.0, "scale": 0.7}, stats.gumbel_r(3, 0.7)),
    "gumbel_min": ({"loc": 3.0, "scale": 0.7}, stats.gumbel_l(3, 0.7)),
    "gamma": ({"rate": 1.5, "shape": 4.0}, stats.gamma(4, scale=1 / 1.5)),
    "normal": ({"mu": 3.0, "sigma": 0.8}, stats.norm(3, 0.8)),
    "lognormal": ({"mu": 1.0, "sigma": 0.4}, stats.lognorm(0.4, scale=np.e)),
    "loglogistic": ({"scale": 3.0, "shape": 4.0}, lambda x: 1 / (1 + (x / 3) ** 4)),
    "weibull3": ({"scale": 3.0, "shape": 2.5, "threshold": 1.5}, stats.weibull_min(2.5, 1.5, 3)),
    "lognormal3": ({"mu": 1.0, "sigma": 0.4, "threshold": 1.5}, stats.lognorm(0.4, 1.5, np.e)),
    "gev": ({"loc": 3.0, "scale": 0.7, "shape": 0.1}, stats.genextreme(-0.1, 3, 0.7)),
    "kumaraswamy": ({"b": 3.0, "a": 2.5}, lambda x: (1 - min(x, mp.mpf(1)) ** 2.5) ** 3),
    "topp_leone": ({"shape": 1.7}, lambda x: 1 - (1 - max(1 - x, 0) ** 2) ** 1.7),
    "lindley": ({"theta": 0.6}, lambda x: (1 + 0.6 * x / mp.mpf(1.6)) * mp.exp(-0.6 * x)),
    "chen": ({"rate": 0.05, "shape": 0.4}, lambda x: mp.exp(-0.05 * mp.expm1(min(x, 1e4) ** 0.4))),
}
NOT_CONJUGATE = {"loglogistic", "weibull3", "lognormal3", "gev", "lindley"}
every_family = pytest.mark.parametrize("name", FAMILIES)


def member(name):
    return ssr.distribution(name, **TABLE[name][0])


def make_study(name, unit=1.0, size=40, **options):
    rng, law = np.random.default_rng(7), member(name)
    strength = (
        np.maximum(*law.rvs((2, size), random_state=rng))
        if name == "pareto" or FAMILIES[name].support_end == 1
        else 1.2 * law.rvs(size, random_state=rng)
    )
    fixed = {"minimum": 1.5 * unit} if name == "pareto" else None
    return ssr.Study(
        strength * unit,
        law.rvs(size, random_state=rng) * unit,
        name,
        system="2-of-3",
        fixed=fixed,
        **options,
    )


@every_family
def test_against_scipy_or_mpmath(name):
    law, twin = member(name), TABLE[name][1]
    tails = np.array([1e-7, 1e-3, 0.2, 0.5])
    x = np.concatenate([law.ppf(tails), law.isf(tails)])
    if callable(twin):
        with mp.workdps(40):
            expected = np.array(
                [[1 - twin(v), twin(v), -mp.diff(twin, v)] for v in map(mp.mpf, x)], dtype=float
            ).T
    else:
        expected = twin.cdf(x), twin.sf(x), twin.pdf(x)
    np.testing.assert_allclose([law.cdf(x), law.sf(x), law.pdf(x)], expected, rtol=1e-8)
    np.testing.assert_allclose([expected[0][:4], expected[1][4:]], [tails, tails], rtol=1e-8)
    mean = float(mp.quad(twin, [0, 1, 10, 100, 1e4, 1e8])) if callable(twin) else twin.mean()
    assert law.mean() == relative(mean, 1e-6)
    assert pickle.loads(pickle.dumps(law)).cdf(x[2]) == law.cdf(x[2])


@every_family
@np.errstate(all="ignore")
def test_both_tails_at_once_and_intervals_against_scipy_or_mpmath(name):
    law, twin = member(name), TABLE[name][1]
    chosen = Member.from_named(NUMPY, FAMILIES[name], TABLE[name][0])
    tails = np.array([1e-7, 2e-7, 1e-3, 0.2, 0.45])
    x = np.concatenate([law.ppf(tails), law.isf(tails[::-1])])
    if callable(twin):
        with mp.workdps(40):
            cdf, sf = np.array([[1 - twin(v), twin(v)] for v in map(mp.mpf, x)], dtype=float).T
    else:
        cdf, sf = twin.cdf(x), twin.sf(x)
    np.testing.assert_allclose(np.exp(chosen.log_tails(NUMPY, x)), [cdf, sf], rtol=1e-8)
    between = np.where(cdf[1:] < 0.5, np.diff(cdf), -np.diff(sf))
    np.testing.assert_allclose(np.exp(chosen.log_between(NUMPY, x[:-1], x[1:])), between, rtol=1e-8)


@pytest.mark.parametrize(
    ("name", "low", "sf"),
    [
        *(("normal", x, lambda x: mp.ncdf((3 - x) / 0.8)) for x in (-35.0, 60.0)),
        *(("weibull", x, lambda x: mp.exp(-((x / 3) ** 2.5))) for x in (1e-150, 90.0)),
        *(("gumbel", x, lambda x: -mp.expm1(-mp.exp((3 - x) / 0.7))) for x in (-2.0, 900.0)),
        *(("gamma", x, lambda x: mp.gammainc(4, 1.5 * x) / 6) for x in (1e-90, 900.0)),
    ],
)
@np.errstate(all="ignore")
def test_an_interval_whose_probability_underflows(name, low, sf):
    chosen, high = Member.from_named(NUMPY, FAMILIES[name], TABLE[name][0]), low + abs(low) / 1e3
    with mp.workdps(900):
        expected = float(mp.log(sf(mp.mpf(low)) - sf(mp.mpf(high))))
    assert chosen.log_between(NUMPY, np.array([low]), np.array([high])) == relative(expected, 1e-12)


@pytest.mark.slow_after(4)
@every_family
def test_pytensor_equals_numpy_and_stays_finite_far_out(name):
    import pytensor
    import pytensor.tensor as pt

    family = FAMILIES[name]
    chosen = Member.from_named(NUMPY, family, TABLE[name][0])
    u, b, starts_late = chosen.unbounded_theta, chosen.baseline, family.threshold
    family = family.given_extra(chosen.extra)
    x = (
        np.array([1.5 + 1e-9, 2.0, 4.0, 42.0, 900.0])
        if starts_late
        else np.array([1e-2, 0.5, 3.0, 42.0, 900.0])
    )
    with np.errstate(all="ignore"):  # stay where the true log-survival fits in a float
        x = np.fmin(x, family.quantile(np.array(-1e-300), np.array(-1e280), u, b)).clip(x[0], None)
    assert x[-1] > 42 or family.support_end == 1
    if family.support_end == 1:
        x = np.array([1e-12, 0.3, 0.7, 1 - 1e-12])
    point = pt.dvector()
    formulas = (family.logpdf, family.logcdf, family.logsf)
    graphs = [each(pytensor_namespace(), x, point[0], b and point[1]) for each in formulas]
    gradient = pt.grad(sum(each.sum() for each in graphs), point)
    *values, slopes = pytensor.function([point], [*graphs, gradient], mode="FAST_COMPILE")(
        [u, b or 1.0]
    )
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(
            values, [each(NUMPY, x, u, b) for each in formulas], rtol=1e-9, atol=1e-15
        )
    assert np.isfinite(values).all()
    assert np.isfinite(slopes).all()


@pytest.mark.parametrize(
    ("shape", "x"),
    [(2, 42), (2, 2000), (0.3, 900), (500, 3000), (500, 20), (3, 1e-120), (1e4, 6500)],
)
def test_gamma_log_tails_where_the_incomplete_gamma_underflows(shape, x):
    law = ssr.distribution("gamma", shape=shape, rate=1)
    ends, found = ((x, mp.inf), law.logsf(x)) if x > shape else ((0, x), law.logcdf(x))
    assert found == relative(float(mp.log(mp.gammainc(shape, *ends, regularized=True))), 1e-10)


@pytest.mark.slow_after(1)
@pytest.mark.release_after(3)
@every_family
def test_nuts_agrees_with_the_other_methods(name):
    study = make_study(name).replace(stress=member(name))  # one side compiles in half the time
    nuts = study.estimate("nuts", seed=1)
    if name == "loglogistic":  # no conjugate form: integrate SciPy's likelihood on a grid
        assert abs(nuts.parameters["strength_shape"] - _loglogistic_shape(study)) < 0.04
    elif name in NOT_CONJUGATE:
        direct = study.estimate("direct", seed=1)
        assert abs(nuts.value - direct.value) < 4 * np.hypot(nuts.mc_error, direct.mc_error)
        assert nuts.sd == relative(direct.sd, 0.08)
    else:
        closed = study.estimate("conjugate", seed=1)
        assert abs(nuts.value - closed.value) < 4 * nuts.mc_error
        assert nuts.sd == relative(closed.sd, 0.08)
    mle = study.estimate("mle")
    fitted = {key.removeprefix("strength_"): value for key, value in mle.parameters.items()}
    peak = ssr.distribution(name, **fitted).logpdf(study.strength.low).sum()
    (terms,) = nuts.idata["log_likelihood"].data_vars.values()
    assert terms.values.sum(axis=-1).max() <= peak + 1e-6
    if not any("say little" in note for note in nuts.notes):
        assert abs(mle.value - nuts.value) < 0.3 * nuts.sd


def _loglogistic_shape(study):
    shapes, scales = np.geomspace(2, 9, 120), np.geomspace(1.5, 7, 200)
    terms = stats.fisk.logpdf(study.strength.low, shapes[:, None, None], scale=scales[:, None])
    weight = np.exp(terms.sum(axis=-1)).sum(axis=1)
    return weight @ shapes / weight.sum()


@pytest.mark.slow_after(18)
@every_family
@pytest.mark.filterwarnings("ignore::bayes_ssr.errors.FitWarning")
def test_units_do_not_matter(name):
    if FAMILIES[name].support_end == 1:
        with pytest.raises(ssr.InputError, match="between 0 and 1"):
            make_study(name, 100)
        return
    if name in ("burr_xii", "lindley", "chen"):
        assert "depends on the data's units" in " ".join(make_study(name).estimate("mle").notes)
        return
    for method in ["mle", "direct" if name in NOT_CONJUGATE else "conjugate"]:
        base, *others = (
            make_study(name, unit).estimate(method, seed=1, draws=200) for unit in (1, 1e9, 1e-9)
        )
        for other in others:
            assert (other.value, *other.interval()) == pytest.approx(
                (base.value, *base.interval()), abs=1e-6
            )


@pytest.mark.slow_after(18)
@every_family
def test_mle_is_the_maximum(name):
    study = make_study(name, size=60)
    fit = study.estimate("mle")
    fitted = {key: fit.parameters[f"strength_{key}"] for key in TABLE[name][0]}

    def log_likelihood(**changed):
        return ssr.distribution(name, **fitted | changed).logpdf(study.strength.low).sum()

    for key in fitted.keys() - {"minimum"}:
        assert log_likelihood() > max(
            log_likelihood(**{key: fitted[key] * f}) for f in (0.99999, 1.00001)
        )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("k", "is_reversed", "twin"),
    [
        (lambda x, shape: np.exp(shape * np.log(x)), False, "weibull"),
        (lambda x, shape: x**-shape, True, "frechet"),
    ],
)
def test_a_users_own_family(k, is_reversed, twin):
    family = ssr.hazard_family("mine", k, baseline="shape", reversed_hazard=is_reversed)

    def prior(theta):
        return {name: ssr.Gamma(2, 1) for name in ("shape", f"strength_{theta}", f"stress_{theta}")}

    known = make_study(twin, shared=True, given=ssr.Given(strength_above=1.5), prior=prior("rate"))
    own = known.replace(family=family, prior=prior("theta"))
    assert own.estimate("mle").value == relative(known.estimate("mle").value, 1e-5)
    nuts = own.replace(given=None).estimate("nuts", seed=1)
    closed = known.replace(given=None).estimate(seed=1).value
    assert own.replace(given=None).estimate(seed=1).value == relative(closed, 1e-7)
    assert abs(nuts.value - closed) < 4 * nuts.mc_error


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: ssr.hazard_family("falls", lambda x: 1 / x), "must rise"),
        (lambda: ssr.hazard_family("offset", lambda x: x + 1), "must rise"),
        (lambda: ssr.hazard_family("Weibull", lambda x: x), "built in"),
        (lambda: ssr.distribution("weibul", shape=1, scale=1), "Did you mean 'weibull'"),
        (lambda: ssr.distribution("weibull", shape=1), "takes scale and shape"),
        (lambda: ssr.distribution("weibull", shape=1, scale=-2), "-2"),
        (lambda: ssr.Gamma(0, 1), "above zero"),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(ssr.InputError, match=message):
        make()


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("unit", [1e-9, 1.0, 1e8])
def test_entropy_moments_and_expectations_hold_in_any_unit(unit):
    pairs = [
        (ssr.distribution("normal", mu=3 * unit, sigma=0.3 * unit), stats.norm(3, 0.3)),
        (ssr.distribution("normal", mu=3 * unit, sigma=1e-5 * unit), stats.norm(3, 1e-5)),
        (ssr.distribution("weibull", shape=30, scale=3 * unit), stats.weibull_min(30, scale=3)),
        (ssr.distribution("gumbel", loc=3 * unit, scale=0.1 * unit), stats.gumbel_r(3, 0.1)),
        (ssr.distribution("gamma", shape=0.5, rate=2 / unit), stats.gamma(0.5, scale=0.5)),
        (ssr.distribution("exponential", rate=2 / unit), stats.expon(scale=0.5)),
        (ssr.distribution("frechet", shape=9, scale=3 * unit), stats.invweibull(9, scale=3)),
    ]
    for ours, theirs in pairs:
        assert ours.entropy() == pytest.approx(theirs.entropy() + np.log(unit), abs=1e-8)
        in_units = np.array(ours.stats("mvsk")) / [unit, unit**2, 1, 1]
        assert in_units[:2] == relative(theirs.stats(), 1e-8)
        assert in_units[2:] == pytest.approx(theirs.stats("sk"), abs=1e-6)
        assert ours.expect() == relative(theirs.mean() * unit, 1e-8)
        low, high = ours.ppf([0.2, 0.9])
        assert ours.expect(ours.cdf, lb=low, ub=high, conditional=True) == relative(0.55, 1e-8)


def test_the_entropy_of_an_array_of_laws():
    ours = ssr.distribution("normal", mu=3e8, sigma=np.array([3e7, 1e3]))
    assert ours.entropy() == relative(stats.norm(3e8, [3e7, 1e3]).entropy(), 1e-9)
    assert ours.std() == relative([3e7, 1e3], 1e-8)


def test_an_infinite_expectation_is_warned_of():
    with pytest.warns(ssr.AccuracyWarning, match="infinite"):
        ssr.distribution("loglogistic", scale=2, shape=0.9).expect()
