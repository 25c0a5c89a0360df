"""EN 1990's values and Hanson and Koopmans's, against the printed tables, mpmath and simulation."""

import warnings

import mpmath
import numpy as np
import pytest
from scipy import stats

import bayes_ssr as ssr
from bayes_ssr.analysis.decisions import hanson_koopmans

pytestmark = pytest.mark.filterwarnings("error::bayes_ssr.errors.FitWarning")

X = np.array([512.0, 498, 530, 505, 521, 489, 515, 508])
EN, HK = {"method": "en1990"}, {"method": "hanson_koopmans"}

# fmt: off
SIZES = (1, 2, 3, 4, 5, 6, 8, 10, 20, 30)
# By share and whether the coefficient of variation is known: Tables D1 and D2, and the most by
# which the formula may exceed them. The validation page explains that.
EN_TABLES = {
    (0.95, True): ((2.31, 2.01, 1.89, 1.83, 1.80, 1.77, 1.74, 1.72, 1.68, 1.67), 0.017),
    (0.95, False): ((None, None, 3.37, 2.63, 2.33, 2.18, 2.00, 1.92, 1.76, 1.73), 0.012),
    (0.999, True): ((4.36, 3.77, 3.56, 3.44, 3.37, 3.33, 3.27, 3.23, 3.16, 3.13), 0.016),
    (0.999, False): ((None, None, None, 11.40, 7.85, 6.36, 5.07, 4.51, 3.64, 3.44), 0.029),
}
# CMH-17-1G, from 2 specimens to 28: j and z for the B-basis.
B_FACTORS = [
    (2, 35.177), (3, 7.859), (4, 4.505), (4, 4.101), (5, 3.064), (5, 2.858), (6, 2.382), (6, 2.253),
    (6, 2.137), (7, 1.897), (7, 1.814), (7, 1.738), (8, 1.599), (8, 1.540), (8, 1.485), (8, 1.434),
    (9, 1.354), (9, 1.311), (10, 1.253), (10, 1.218), (10, 1.184), (11, 1.143), (11, 1.114),
    (11, 1.087), (11, 1.060), (11, 1.035), (12, 1.010),
]
# Its Table 8.5.15: z for the A-basis.
A_FACTORS = {
    2: 80.0038, 3: 16.9122, 4: 9.49579, 5: 6.89049, 6: 5.57681, 7: 4.78352, 8: 4.25011, 9: 3.86502,
    10: 3.57267, 12: 3.15540, 15: 2.75672, 20: 2.36683, 25: 2.13100, 28: 2.02790, 29: 1.99791,
    30: 1.96975, 40: 1.75868, 50: 1.62313, 60: 1.52670, 80: 1.39549, 100: 1.30806, 150: 1.17406,
    200: 1.09434, 250: 1.03952, 275: 1.01773,
}
# fmt: on


@pytest.mark.parametrize(("share", "is_known"), EN_TABLES)
def test_en_1990_s_tables(share, is_known):
    printed, excess = EN_TABLES[share, is_known]
    for size, k in zip(SIZES, printed, strict=True):
        if k is not None:
            x = np.linspace(99, 101, size)
            value = ssr.basis(x, share, cov=0.1 if is_known else None, **EN)
            found = (x.mean() - value) / (0.1 * x.mean() if is_known else x.std(ddof=1))
            assert -0.005 < found - k < excess


@pytest.mark.parametrize("cov", [None, 0.3])
def test_en_1990_s_lognormal_value_is_exceeded_by_its_share_of_new_parts(cov):
    law = stats.lognorm(np.sqrt(np.log(1.09)), scale=40)  # its coefficient of variation is 0.3
    samples = law.rvs((1_500, 4), random_state=1)
    with warnings.catch_warnings(action="always", record=True) as doubts:
        values = [ssr.basis(x, 0.95, family="lognormal", cov=cov, **EN) for x in samples]
    assert len(doubts) < 0.02 * len(samples)  # 1 sample in 100 looks wider than a true cov
    assert law.sf(values).mean() == pytest.approx(0.95, abs=3 * stats.sem(law.sf(values)))


def test_en_1990_s_lognormal_formula():
    logs, root = np.log(X), np.sqrt(1 + 1 / 8)
    unknown = np.exp(logs.mean() - stats.t.ppf(0.999, 7) * root * logs.std(ddof=1))
    known = np.exp(logs.mean() - stats.norm.ppf(0.999) * root * np.sqrt(np.log(1.25)))
    assert ssr.basis(X, 0.999, family="lognormal", **EN) == pytest.approx(unknown, rel=1e-12)
    assert ssr.basis(X, 0.999, family="lognormal", cov=0.5, **EN) == pytest.approx(known, rel=1e-12)


def exponent_in(value, x, rank):
    return np.log(value / x[rank - 1]) / np.log(x[0] / x[rank - 1])


def test_the_handbook_s_factors():
    for size, (rank, z) in enumerate(B_FACTORS, 2):
        x = np.linspace(400, 500, size)
        assert exponent_in(ssr.basis(x[::-1], "B", **HK), x, rank) == pytest.approx(z, abs=5.1e-4)
    for size, z in A_FACTORS.items():
        x = np.linspace(400, 500, size)
        assert exponent_in(ssr.basis(x, "A", **HK), x, size) == pytest.approx(z, rel=5e-6)


@pytest.mark.parametrize(
    ("size", "rank", "share", "level"),
    [
        (10, 6, 0.9, 0.95),
        (2, 2, 0.999999, 0.999999),
        (3, 3, 0.5, 0.9),
        (28, 12, 0.9, 0.9999),
        (298, 298, 0.99, 0.95),
        (100_000, 100_000, 0.999999, 0.95),
    ],
)
def test_the_exponent_against_mpmath(size, rank, share, level):
    """By the law of the lowest value, where the code starts from that of the upper one."""
    z = hanson_koopmans.exponent(size, rank, share, level)
    with mpmath.workdps(25):
        tail = 1 - mpmath.mpf(share)

        def density_if_too_high(lowest):
            upper = (lowest**z / tail) ** (1 / mpmath.mpf(z - 1))
            reach = min((upper - lowest) / (1 - lowest), 1)
            if rank == size:
                return size * (1 - lowest) ** (size - 1) * reach ** (size - 1)
            below = mpmath.betainc(rank - 1, size - rank + 1, 0, reach, regularized=True)
            return size * (1 - lowest) ** (size - 1) * below

        end = tail ** (1 / mpmath.mpf(z))  # above it, any upper value gives too high a bound
        cuts = [end - (end - tail) * mpmath.mpf(4) ** -each for each in range(12)]
        chance = mpmath.quad(density_if_too_high, [*cuts, end]) + (1 - end) ** size
    assert float(chance) == pytest.approx(1 - level, rel=1e-7)


@pytest.mark.parametrize(("size", "share", "level"), [(15, 0.9, 0.95), (6, 0.97, 0.8)])
def test_hanson_koopmans_has_its_level_on_uniform_data_and_more_on_weibull(size, share, level):
    uniform = np.random.default_rng(size).uniform(size=(2_500, size))
    held = []
    for law in (stats.uniform(), stats.weibull_min(9)):
        values = [ssr.basis(x, share, level=level, **HK) for x in law.ppf(uniform)]
        held.append(np.mean(values <= law.isf(share)))
    assert held[0] == pytest.approx(level, abs=3 * np.sqrt(level * (1 - level) / 2_500))
    assert held[1] > held[0]


@pytest.mark.parametrize(("size", "share"), [(29, "B"), (46, "B"), (299, "A"), (12, 0.6)])
def test_an_order_statistic_is_used_once_it_suffices(size, share):
    x = np.random.default_rng(size).normal(size=size)
    assert ssr.basis(x, share, **HK) == ssr.basis(x, share, method="nonparametric")


@pytest.mark.parametrize("options", [EN, EN | {"family": "lognormal"}, HK])
def test_counts_and_conditions_mean_what_they_say(options):
    counts = [3, 1, 0, 2, 1, 1, 4, 1]
    expected = ssr.basis(np.repeat(X, counts), 0.9, **options)
    assert ssr.basis(ssr.Sample(X, counts=counts), 0.9, **options) == pytest.approx(expected)
    both = ssr.Sample(
        np.r_[X / 2, X], counts=2 * counts, covariates={"state": np.repeat(["wet", "dry"], 8)}
    )
    assert ssr.basis(both, 0.9, at={"state": "dry"}, **options) == pytest.approx(expected)


SUMMARY = ssr.Sample.summary(n=8, mean=X.mean(), sd=X.std(ddof=1))


def test_en_1990_takes_a_summary_of_normal_data():
    assert ssr.basis(SUMMARY, 0.95, **EN) == pytest.approx(ssr.basis(X, 0.95, **EN))


@pytest.mark.parametrize("method", [EN, HK])
@pytest.mark.parametrize(
    ("sample", "message"),
    [
        (ssr.Sample(X, censored=X > 525), "no censored"),
        (ssr.Sample.intervals(X, X + 1), "no censored"),
        (ssr.Sample(X, truncated_below=400), "no screened"),
        (ssr.Sample(X, weight=0.5), "no weights"),
        (ssr.Sample(X, batch=[1, 2] * 4), "no batches"),
        (ssr.Sample(X, mode=["bond", "wire"] * 4), "no failure modes"),
        (ssr.Sample(X, covariates={"celsius": [20, 80] * 4}), "celsius"),
        (ssr.Sample.records(np.sort(X)), "no sampling scheme"),
        (ssr.Sample.peaks(np.r_[X, X + 1], 480, periods=3), "no peaks"),
    ],
)
def test_what_is_no_plain_sample_is_refused(sample, method, message):
    with pytest.raises(ssr.InputError, match=message):
        ssr.basis(sample, 0.95, **method)


@pytest.mark.parametrize(
    ("sample", "options", "message"),
    [
        (X, EN | {"level": 0.95}, "takes no level"),
        (X, EN | {"family": "weibull"}, "normal or lognormal"),
        (X, EN | {"family": None}, "normal or lognormal"),
        (X, EN | {"cov": 10}, "Write 10% as 0.1"),
        (X, EN | {"cov": 0}, "above zero"),
        (-X, EN | {"cov": 0.1}, "mean above zero"),
        (X - 500, EN | {"family": "lognormal"}, "The lowest is -11"),
        (SUMMARY, EN | {"family": "lognormal"}, "logarithms"),
        (X[:1], EN, "One specimen"),
        ([0.1] * 7, EN, "Every value is the same"),
        (X, {"cov": 0.1}, "Only the EN 1990 method"),
        (X, HK | {"cov": 0.1}, "Only the EN 1990 method"),
        (X, HK | {"family": "weibull"}, "uses no family"),
        (X - 489, HK, "The lowest is 0"),
        ([500] * 6 + [510, 520], HK, "lowest 6 values, and they are tied at 500"),
        (SUMMARY, HK, "no summary"),
        (X[:1], HK, "two or more"),
    ],
)
def test_bad_input_is_refused(sample, options, message):
    with pytest.raises((ssr.InputError, ssr.FitError), match=message):
        ssr.basis(sample, 0.9, **options)


@pytest.mark.parametrize(
    ("sample", "share", "options", "message"),
    [
        (X, "B", {}, "no B-basis value"),
        (X[:2], 0.95, {}, "D1 starts at 3"),
        (X[:3], 0.999, {}, "D2 starts at 4"),
        (X, 0.95, {"cov": 0.01}, "vary 2.5 times"),
        (X - 480, 0.999, {}, "Use the lognormal"),
        (-X, 0.95, {}, "magnitudes"),
    ],
)
def test_en_1990_s_warnings(sample, share, options, message):
    with pytest.warns(ssr.FitWarning, match=message):
        ssr.basis(sample, share, **options, **EN)


@pytest.mark.parametrize("method", [None, "en1990", "hanson_koopmans", "nonparametric", "mle"])
def test_a_share_under_a_half_warns(method):
    with pytest.warns(
        ssr.FitWarning, match="only 5% of them exceed. For the 5% fractile, give 0.95"
    ):
        assert ssr.basis(X, 0.05, method=method, seed=1) > X.mean()
    ssr.basis(X, 0.5, method=method, seed=1)
