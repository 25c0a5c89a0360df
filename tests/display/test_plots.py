import io

import pytest

import bayes_ssr as ssr


@pytest.mark.parametrize("near_one", [False, True])
def test_every_plot_draws_on_the_axes_that_it_is_given(study, safe, near_one):
    from matplotlib.figure import Figure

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
