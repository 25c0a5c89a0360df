import runpy

import pytest

import bayes_ssr as ssr
from tests.support import CASES, ROOT, shared_study

WEAK = {"strength_rate": [2, 700], "stress_rate": [2, 700]}
JUTE = {"strength": "jute_10mm", "stress": "jute_20mm", "family": "exponential", "prior": WEAK}
AS_STUDY = {
    "saber_khorshidian": JUTE
    | {"system": None, "given": ssr.Given(strength_above=50, stress_above=100)},
    "khorshidian_taheri": JUTE
    | {"system": "2-of-4", "given": ssr.Given(strength_above=45, stress_above=50)},
    "rostami": JUTE
    | {"system": "radar", "prior": {"strength_rate": [1.75, 1], "stress_rate": [2.75, 1]}},
    "rao_ge": CASES["shared_baseline"][0],
    "rao_gied": CASES["shared_baseline"][2],
}


def run_script(name, capsys):
    """The mean and its Monte Carlo error for each row that the script prints."""
    runpy.run_path(str(ROOT / "models" / f"{name}.py"), run_name="__main__")
    rows = [line.split() for line in capsys.readouterr().out.splitlines() if line.startswith("R")]
    return {row[0]: float(row[1]) for row in rows}


@pytest.mark.parametrize("name", AS_STUDY)
def test_the_papers_models_agree_with_study(name):
    import arviz as az

    study = shared_study(AS_STUDY[name])
    trace = runpy.run_path(str(ROOT / "models" / f"{name}.py"))["main"]()
    error = az.mcse(trace, var_names=["R"])["R"].item()
    assert abs(trace.posterior["R"].mean() - study.estimate("conjugate").value) < 4 * error


@pytest.mark.slow
def test_the_batch_model_runs_as_a_script(capsys):
    means = run_script("batches", capsys)
    batches = [means[f"R[{index}]"] for index in range(6)]
    assert 0.9 < min(batches) < means["R_next"] < max(batches) <= 1


@pytest.mark.slow
def test_the_covariate_model_runs_as_a_script(capsys):
    means = run_script("gauge_length", capsys)
    assert 1 > means["R[10]"] > means["R[20]"] > means["R[50]"] > 0.85
