import mpmath as mp
import numpy as np
import pymc as pm
import pytest
from scipy import integrate, stats

import bayes_ssr as ssr
from bayes_ssr.failure.bundle.law import BundleLaw
from bayes_ssr.failure.bundle.table import TabulatedBundle, tabulated
from bayes_ssr.families.laws import Bounds, restrict
from bayes_ssr.families.scipy_laws import as_law
from tests.cli.support import as_json
from tests.support import failure_bound, relative, run_script_of

WIRE = stats.weibull_min(10, scale=100)


def daniels(size, load, proof_load=0):
    """That a bundle of these wires breaks, by Daniels's alternating recursion in many digits."""
    with mp.workdps(320 + size):
        passed = (mp.mpf(proof_load) / 100) ** 10
        breaks = [mp.mpf(1)]
        for count in range(1, size + 1):
            below = max(-mp.expm1(passed - (mp.mpf(load) / count / 100) ** 10), 0)
            term, total = mp.mpf(-1), mp.mpf(0)
            for broken in range(1, count + 1):
                term *= -below * (count - broken + 1) / broken
                total += term * breaks[count - broken]
            breaks.append(total)
        return float(breaks[-1]), float(1 - breaks[-1])


def breaks_literally(strengths, loads):
    """Each row's wires break one round after another, until the rest hold or none is left."""
    holding = np.ones(strengths.shape, dtype=bool)
    while True:
        share = loads / np.maximum(holding.sum(axis=1), 1)
        still = holding & (strengths > share[:, None])
        if np.array_equal(still, holding):
            return ~holding.any(axis=1)
        holding = still


def strand(size=7, seed=1, **arguments):
    rng = np.random.default_rng(seed)
    wires, loads = WIRE.rvs(25, rng), stats.gumbel_r(45 * size, 4 * size).rvs(30, rng)
    arguments = {"family": ("weibull", "gumbel"), "system": f"bundle({size})"} | arguments
    return ssr.Study(wires, loads, **arguments)


@pytest.mark.parametrize(
    ("size", "load", "proof_load"),
    [
        (1, 70, 0), (2, 50, 0), (7, 400, 0), (7, 40, 0), (7, 900, 0), (12, 800, 0), (13, 100, 0),
        (30, 2_000, 0), (30, 300, 0), (30, 3_000, 0), (200, 14_000, 0), (200, 9_000, 0),
        (200, 17_000, 0), (7, 500, 70), (61, 4_500, 72),
        pytest.param(1_000, 69_000, 0, marks=pytest.mark.slow),
        pytest.param(1_000, 77_000, 74, marks=pytest.mark.release),
    ],
)  # fmt: skip
def test_both_tails_agree_with_mpmath(size, load, proof_load):
    question = WIRE, load, ssr.System.bundle(size), ssr.Given(strength_above=proof_load)
    fails, holds = daniels(size, load, proof_load)
    assert ssr.failure_probability(*question) == relative(fails, 1e-10)
    assert ssr.reliability(*question) == relative(holds, 1e-10)


def test_a_random_stress_over_a_life_agrees_with_mpmath_under_scipys_quadrature():
    stress = stats.gumbel_r(200, 15)
    largest = stats.gumbel_r(200 + 15 * np.log(50), 15)
    expected, _ = integrate.quad(
        lambda y: daniels(5, y)[0] * largest.pdf(y), 190, 900, epsabs=0, epsrel=1e-11, limit=200
    )
    found = ssr.failure_probability(WIRE, stress, "bundle(5)", loads=50)
    assert found == relative(expected, 1e-9)


@pytest.mark.parametrize(
    ("size", "wire", "proof_load", "load"),
    [
        (7, WIRE, None, 62),
        (19, WIRE, 72, 62),
        (40, stats.norm(100, 45), None, 40),
        (4, stats.uniform(50, 60), 55, 45),
    ],
)
def test_it_agrees_with_a_literal_life(size, wire, proof_load, load):
    rng, count = np.random.default_rng(size), 100_000
    stress = stats.norm(load * size, 5 * size)
    passed = wire.cdf(proof_load) if proof_load else 0.0
    strengths, broken = wire.ppf(rng.uniform(passed, 1, (count, size))), np.zeros(count, bool)
    for _ in range(5):
        broken |= breaks_literally(strengths, stress.rvs(count, rng))
    given = ssr.Given(strength_above=proof_load)
    found = ssr.failure_probability(wire, stress, f"bundle({size})", given, loads=5)
    assert broken.sum() > 200
    assert found == pytest.approx(broken.mean(), abs=4 * broken.std() / np.sqrt(count))


def test_arrays_broadcast_and_fixed_strengths_add_up():
    found = ssr.failure_probability(WIRE, np.array([300.0, 400.0]), "bundle(7)")
    assert found == relative([daniels(7, 300)[0], daniels(7, 400)[0]], 1e-10)
    stress = stats.norm(600, 50)
    assert ssr.failure_probability(100, stress, "bundle(7)") == relative(stress.sf(700), 1e-12)


@pytest.mark.parametrize(
    ("size", "family", "proof_load"),
    [(19, "weibull", None), (61, "normal", None), (37, "lognormal", 75.0), (150, "weibull", 70.0)],
)
def test_the_table_for_draws_agrees_with_the_exact_law(size, family, proof_load):
    rng = np.random.default_rng(size)
    spread, middle = 0.12 * np.exp(rng.normal(0, 0.2, 500)), rng.normal(100, 2.5, 500)
    wire = {
        "weibull": stats.weibull_min(1.2 / spread, scale=middle),
        "normal": stats.norm(middle, 100 * spread),
        "lognormal": stats.lognorm(spread, scale=middle),
    }[family]
    with np.errstate(all="ignore"):
        exact = BundleLaw(restrict(as_law(wire, "wire"), Bounds(proof_load), "wire"), size)
        table, loads = tabulated(exact), size * np.array([[72.0], [76.0], [80.0]])
        found, expected = (stats.norm.ppf(each.tails(loads)[0]) for each in (table, exact))
        errors = np.abs(found - expected)
    assert isinstance(table, TabulatedBundle)
    matters = (expected > -8) & (expected < 5)
    assert matters.mean() > 0.4
    assert np.quantile(errors[matters], 0.99) < (0.02 if proof_load else 1e-3)


@pytest.mark.parametrize("size", [7, 37])
def test_each_posterior_draw_is_the_bundles_r_at_its_parameters(size):
    fit = strand(size, loads=20).estimate(seed=1, draws=400)
    draws = fit.idata.posterior.to_dataset().isel(chain=0, draw=slice(0, 5))
    wire = stats.weibull_min(draws["strength_shape"].values, scale=draws["strength_scale"].values)
    stress = stats.gumbel_r(draws["stress_loc"].values, draws["stress_scale"].values)
    expected = ssr.failure_probability(wire, stress, f"bundle({size})", loads=20)
    assert fit.method == "direct"
    assert draws["failure"].values == relative(expected, 1e-3)


def test_the_design_answers_reach_their_targets():
    study = strand(loads=20)
    fit = study.estimate(seed=1)
    proof = fit.proof_load(0.999)
    tested = study.replace(given=ssr.Given(strength_above=proof.load)).estimate(seed=1)
    assert failure_bound(tested) == relative(0.001, 0.01)
    stronger = study.replace(strength=study.strength.low * fit.strength_factor(0.999))
    assert failure_bound(stronger.estimate(seed=1)) == relative(0.001, 0.02)
    life = fit.service_life([20, 21])
    added = life["failure"].diff().iloc[1] / life["value"].iloc[0]
    assert life["next_failure"].iloc[0] == relative(added, 1e-3)


def test_a_bundle_is_read_and_compared_as_a_system():
    bundle = ssr.System.parse(" Bundle( 7 )")
    assert bundle == ssr.System.bundle(7) != ssr.System.bundle(6)
    assert bundle != ssr.System.parallel(7) != bundle
    assert (str(bundle), len(bundle.components)) == ("bundle(7)", 7)
    for size in (0, 1_001, 2.5):
        with pytest.raises(ssr.InputError, match="components in a bundle"):
            ssr.System.bundle(size)


BATCHED = ssr.Sample(WIRE.rvs(12, 1), batch=np.arange(12) % 3)


@pytest.mark.parametrize(
    ("ask", "cause"),
    [
        (lambda: ssr.System.bundle(3).signature, "no structure function"),
        (lambda: ssr.System.bundle(3).min_cuts, "no structure function"),
        (lambda: ssr.System.bundle(3).dual, "no structure function"),
        (lambda: ssr.importance(WIRE, 100, "bundle(3)"), "no structure function"),
        (lambda: ssr.display.plot_system("bundle(3)"), "no structure function"),
        (lambda: ssr.reliability([WIRE, stats.norm(90, 5)], 100, "bundle(2)"), "all alike"),
        (lambda: strand(2, given=ssr.Given(strength_above=[50, 60])), "all alike"),
        (lambda: strand(copula=ssr.Copula("clayton", tau=0.3)), "copula"),
        (lambda: strand().replace(strength=BATCHED), "new batch"),
        (lambda: strand().replace(strength=ssr.PassFail(passed=9, failed=1)), "pass/fail"),
        (lambda: strand().estimate("conjugate"), "a bundle"),
        (lambda: strand(family="exponential").estimate("umvue"), "a bundle"),
        (lambda: strand().estimate("nonparametric"), "a bundle"),
        (lambda: strand().estimate("mle").importance(), "matter equally"),
        (lambda: strand().estimate("mle").strength_factor(0.9999, component=1), "all alike"),
        (lambda: ssr.LimitState({"a": "x", "b": "x"}, {"x": WIRE}, system="bundle(2)"), "modes"),
    ],
)
def test_what_has_no_meaning_for_a_bundle_is_refused(ask, cause):
    with pytest.raises(ssr.NotApplicableError, match=cause):
        ask()


def test_it_is_saved_and_reported(tmp_path):
    fit = strand(loads=20, given=ssr.Given(strength_above=60)).estimate(seed=1, draws=400)
    fit.save(tmp_path / "strand.nc")
    again = ssr.load(tmp_path / "strand.nc")
    assert again.study.system == ssr.System.bundle(7)
    assert again.service_life([50]).equals(fit.service_life([50]))
    again.report(tmp_path / "strand.html", target=0.99)
    page = (tmp_path / "strand.html").read_text()
    assert "the rest share its load equally" in page
    assert "Survival signature" not in page
    assert run_script_of(page)["study"].estimate(seed=1, draws=400).failure == fit.failure


def test_the_command_line_takes_it(run):
    found = as_json(
        run("probability", "--strength", "weibull(shape=10, scale=100)", "--stress", "400",
            "--system", "bundle(7)", "--json")
    )  # fmt: skip
    assert found["failure"] == relative(daniels(7, 400)[0], 1e-10)
    status, _, errors = run("signature", "--system", "bundle(7)")
    assert status
    assert "no structure function" in errors


@pytest.mark.slow
def test_it_is_a_node_in_a_users_model():
    with pm.Model() as model:
        ssr.deterministic("R", pm.Weibull.dist(10, 100), stress=400.0, system="bundle(7)")
    assert model["R_failure"].eval() == relative(daniels(7, 400)[0], 1e-9)


@pytest.mark.slow
def test_a_simulation_takes_it():
    table = ssr.simulate(
        WIRE, 400, sizes=[(20, None)], system="bundle(7)", methods=["mle"], replicates=200, seed=1
    )
    assert 1 - table["truth"].item() == relative(daniels(7, 400)[0], 1e-9)
    assert table["coverage"].item() > 0.85


@pytest.mark.parametrize("proof_load", [None, 70])
def test_a_likelihood_bound_from_the_table_is_that_from_the_exact_law(proof_load, monkeypatch):
    study = strand(19, given=ssr.Given(strength_above=proof_load))
    found = study.estimate("mle", interval="rstar")
    by_table = found.failure, failure_bound(found)
    monkeypatch.setattr("bayes_ssr.failure.bundle.failure.tabulated_row_by_row", lambda law: law)
    exact = study.estimate("mle", interval="rstar")
    assert by_table == relative((exact.failure, failure_bound(exact)), 1e-5)
