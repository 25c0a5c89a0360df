import io

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import special, stats

import bayes_ssr as ssr
from tests.examples import NASTY, STRENGTH, STRESS


@pytest.mark.parametrize("near_one", [False, True])
def test_every_plot_draws_on_the_axes_that_it_is_given(study, safe, near_one):
    chosen = safe if near_one else study
    fit, display = chosen.estimate(seed=1), ssr.display
    priors = ssr.prior_grid(strength_rate={"shape": [1, 2], "rate": [1, 10]})
    plots = [
        fit.plot_overlap,
        fit.plot_probability,
        fit.plot_posterior,
        fit.plot_prior_posterior,
        lambda ax: display.plot_methods(
            chosen.compare(["mle", "conjugate", "nonparametric"], seed=1), ax=ax
        ),
        lambda ax: display.plot_sensitivity(chosen.sensitivity(priors, seed=1), ax=ax),
        lambda ax: display.plot_sensitivity(chosen.sensitivity([{}, priors[0]], seed=1), ax=ax),
        lambda ax: display.plot_surface(
            fit.surface(strength_above=[0, 200], stress_above=[0, 100], draws=200), ax=ax
        ),
        lambda ax: display.plot_surface(fit.surface(strength_above=[0, 200], draws=200), ax=ax),
    ]
    for plot in plots:
        ax = Figure().add_subplot()
        assert plot(ax=ax) is ax
        assert ax.has_data()
        ax.figure.savefig(io.BytesIO())
    assert fit.plot_posterior().get_xscale() == ("log" if near_one else "linear")


@pytest.mark.parametrize(
    "system", ["radar", "bridge", "2 of (a, b, c) & d", "1-of-1", "'$\\frac$' | b"]
)
def test_a_diagram_shows_every_component(system):
    ax = ssr.display.plot_system(system)
    ax.figure.savefig(io.BytesIO())
    shown = {text.get_text().replace("\\$", "$") for text in ax.texts}
    assert shown >= set(map(str, ssr.System.parse(system).components))


def drawn(ax, label):
    """The (x, y) of the one line whose label starts so."""
    (line,) = [each for each in ax.lines if each.get_label().startswith(label)]
    return tuple(np.asarray(each, dtype=float) for each in line.get_data())


def band(collection, x):
    """The lower and upper edges of a filled band, at its points x."""
    vertices = collection.get_paths()[0].vertices
    heights = [vertices[vertices[:, 0] == each, 1] for each in x]
    return np.array([[each.min(), each.max()] for each in heights]).T


def weibull_of(parameters, side):
    return stats.weibull_min(parameters[f"{side}_shape"], scale=parameters[f"{side}_scale"])


def test_the_overlap_plot_shows_densities_data_and_bounds():
    fit = ssr.Study(STRENGTH, STRESS, given=ssr.Given(strength_above=250)).estimate("mle")
    ax = fit.plot_overlap()
    rugs = [line.get_xdata() for line in ax.lines if line.get_marker() == "|"]
    for side, values, rug in zip(("strength", "stress"), (STRENGTH, STRESS), rugs, strict=True):
        x, y = drawn(ax, side)
        np.testing.assert_allclose(y, weibull_of(fit.parameters, side).pdf(x), rtol=1e-8)
        np.testing.assert_array_equal(rug, np.sort(values))
    assert drawn(ax, "bound on strength")[0][0] == 250


def test_the_overlap_plot_shows_posterior_bands_and_a_known_stress():
    stress = stats.gumbel_r(250, 30)
    fit = ssr.Study(STRENGTH, stress).estimate(seed=1, draws=400)
    ax = fit.plot_overlap()
    x, y = drawn(ax, "strength")
    draws = {name: each.values.reshape(-1, 1) for name, each in fit.idata.posterior.items()}
    low, middle, high = np.quantile(weibull_of(draws, "strength").pdf(x), [0.025, 0.5, 0.975], 0)
    np.testing.assert_allclose([y, *band(ax.collections[0], x)], [middle, low, high], rtol=1e-8)
    x, y = drawn(ax, "stress (known)")
    np.testing.assert_allclose(y, stress.pdf(x), atol=1e-5)


def test_the_probability_plot_shows_the_fitted_cdf_and_the_plotting_positions():
    fit = ssr.Study(STRENGTH, STRESS).estimate("mle")
    ax = fit.plot_probability()
    points = [line for line in ax.lines if line.get_marker() == "o"]
    for side, values, line in zip(("strength", "stress"), (STRENGTH, STRESS), points, strict=True):
        x, y = drawn(ax, side)
        np.testing.assert_allclose(special.expit(y), weibull_of(fit.parameters, side).cdf(x))
        np.testing.assert_array_equal(line.get_xdata(), np.sort(values))
        np.testing.assert_allclose(special.expit(line.get_ydata()), (np.arange(60) + 0.5) / 60)
    shares = [float(label.get_text().rstrip("%")) / 100 for label in ax.get_yticklabels()]
    np.testing.assert_allclose(special.expit(ax.get_yticks()), shares)


def assert_histogram_of(patch, draws):
    shares, edges, _ = patch.get_data()
    np.testing.assert_allclose(shares, np.histogram(draws, edges)[0] / draws.size)
    assert shares.sum() > 0.99


@pytest.mark.parametrize("near_one", [False, True])
def test_the_posterior_plot_puts_the_bound_in_the_unsafe_tail(study, safe, near_one):
    fit = (safe if near_one else study).estimate(seed=1)
    ax = fit.plot_posterior(level=0.9, target=0.999)
    draws = fit.idata.posterior["failure" if near_one else "R"].values
    bound, mean, target = (drawn(ax, label)[0][0] for label in ("90% bound", "mean", "target"))
    assert np.mean(draws > bound if near_one else draws < bound) == pytest.approx(0.1, abs=1e-3)
    assert mean == (fit.failure if near_one else fit.value)
    assert target == pytest.approx(0.001 if near_one else 0.999)
    assert_histogram_of(ax.patches[0], draws)
    (label,) = [text for text in ax.get_legend_handles_labels()[1] if "bound" in text]
    assert (
        0 <= fit.lower_bound(0.9) - float(label.split("≥")[1]) < 1e-3
    )  # the fourth digit is noise


@pytest.mark.parametrize("parameter", ["R", "stress_rate"])
def test_the_prior_plot_shows_prior_and_posterior(parameter):
    prior = {"strength_rate": ssr.Gamma(2, 7), "stress_rate": ssr.Gamma(5, 7)}
    fit = ssr.Study([3.0, 5, 8], [1.0, 0.4], "exponential", prior=prior).estimate(seed=1)
    ax = fit.plot_prior_posterior(parameter)
    patches = {patch.get_label().split()[0]: patch for patch in ax.patches}
    assert_histogram_of(patches["posterior"], fit.idata.posterior[parameter].values)
    shares, edges, _ = patches["prior"].get_data()
    law = stats.beta(5, 2) if parameter == "R" else stats.gamma(5, scale=1 / 7)
    np.testing.assert_allclose(shares.cumsum(), law.cdf(edges[1:]) - law.cdf(edges[0]), atol=0.03)


def table_of(failure, **columns):
    """A table of estimates, with 1 - R known to within a factor of 2 below and 3 above."""
    failure = np.array(failure)
    ends = {"failure": failure, "failure_lower": failure / 2, "failure_upper": failure * 3}
    mirrored = {"value": 1 - failure, "lower": 1 - failure * 3, "upper": 1 - failure / 2}
    return pd.DataFrame(columns | mirrored | ends)


def on_the_axis(failure):
    """The estimate and the two ends of `table_of`, as a plot should place them."""
    failure = np.array(failure)
    if failure.max() < 0.01:
        return failure, failure / 2, failure * 3
    return 1 - failure, 1 - failure * 3, 1 - failure / 2


on_both_scales = pytest.mark.parametrize("size", [0.05, 1e-7])


@on_both_scales
def test_the_methods_plot_shows_each_rows_interval(size):
    ax = ssr.display.plot_methods(table_of([size, 2 * size]).set_axis(["a", "b"]))
    segments = np.array(ax.collections[0].get_segments())
    (points,) = [line for line in ax.lines if line.get_marker() == "o"]
    shown = [points.get_xdata(), *segments[:, :, 0].T]
    np.testing.assert_allclose(shown, on_the_axis([size, 2 * size]))
    assert [label.get_text() for label in ax.get_yticklabels()] == ["a", "b"]
    assert list(points.get_ydata()) == list(ax.get_yticks()) == list(segments[:, 0, 1])


@on_both_scales
def test_curves_and_maps_show_the_tables_values(size):
    failure = size * np.array([3, 1, 2, 4])
    ax = ssr.display.plot_surface(table_of(failure, strength_above=[30, 10, 20, 40]))
    x, y = drawn(ax, "posterior mean")
    assert x.tolist() == [10, 20, 30, 40]
    np.testing.assert_allclose([y, *band(ax.collections[0], x)], on_the_axis(np.sort(failure)))
    ax = ssr.display.plot_sensitivity(table_of(failure, a=[1, 2, 1, 2], b=[5, 5, 6, 6]))
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("a", "b")
    np.testing.assert_allclose(ax.collections[0].get_array(), on_the_axis(failure)[0].reshape(2, 2))


def test_the_simulation_and_rank_plots_show_the_tables_values():
    table = pd.DataFrame(
        {"n": [5, 9], "m": [5, 9], "method": "mle", "coverage": [0.8, 0.9], "coverage_se": 0.01}
    )
    line, _, (bars,) = ssr.display.plot_simulation(table).containers[0]
    assert list(line.get_ydata()) == [0.8, 0.9]
    np.testing.assert_allclose(np.array(bars.get_segments())[:, :, 1], [[0.78, 0.82], [0.88, 0.92]])
    ranks = pd.DataFrame({"R": np.linspace(0, 1, 2_000) ** 2})
    x, y = drawn(ssr.display.plot_ranks(ranks), "R")
    np.testing.assert_allclose(y, np.sqrt(x) - x, atol=1e-3)


def test_named_priors_are_drawn_with_their_laws_and_lower_bounds(study):
    priors = {"default": {}, NASTY: {"strength_rate": ssr.Gamma(2, 3)}}
    table = study.sensitivity(priors, seed=1)
    ax = ssr.display.plot_sensitivity(table, target=0.3, ax=Figure().add_subplot())
    assert drawn(ax, "posterior mean")[0].tolist() == table["value"].tolist()
    assert drawn(ax, "95% lower bound of R")[0].tolist() == table["lower_bound"].tolist()
    first, second = (label.get_text() for label in ax.get_yticklabels())
    assert first == "default"
    assert second.endswith("\nstrength_rate ~ Gamma(shape=2, rate=3)")
    grid = study.sensitivity(ssr.prior_grid(strength_rate={"shape": [1, 2], "rate": 3}), seed=1)
    ax = ssr.display.plot_sensitivity(grid, ax=Figure().add_subplot())
    assert ax.get_xlabel() == "shape of the Gamma prior on strength_rate"
