"""The public surface is documented, typed and declared. import-linter checks the layers."""

import ast
import inspect
import re
import subprocess
import sys
import textwrap
import tomllib
from importlib.metadata import packages_distributions

import pytest

import bayes_ssr as ssr
from tests.released.surface import INNER_PATHS, public_objects
from tests.support import MODULES, ROOT


def undocumented(item):
    """From the source, since dataclasses and named tuples make up a `__doc__` of their own."""
    tree = ast.parse(textwrap.dedent(inspect.getsource(item)))
    node = tree if inspect.ismodule(item) else tree.body[0]
    own = ast.get_docstring(node)
    if not own:
        return [item.__name__]
    members = node.body if inspect.isclass(item) else []
    names = {each.name for each in members if isinstance(each, ast.FunctionDef)}
    documented = {
        each.name
        for each in members
        if getattr(each, "name", "") in names and ast.get_docstring(each)
    }
    inherited = {name for name in names if any(hasattr(base, name) for base in item.__bases__)}
    described = {name for name in names if re.search(rf"^{name} : ", own, re.MULTILINE)}
    missing = names - documented - inherited - described
    return [f"{item.__name__}.{name}" for name in sorted(missing) if not name.startswith("_")]


def test_every_public_name_has_a_docstring():
    items = [item for name, item in public_objects().items() if name != "__version__"]
    assert [name for item in items for name in undocumented(item)] == []


def test_every_module_and_every_shared_class_has_a_docstring():
    missing = []
    for name, path in MODULES.items():
        tree = ast.parse(path.read_text())
        classes = [n for n in tree.body if isinstance(n, ast.ClassDef) and n.name[0] != "_"]
        missing += [f"{name}.{each.name}" for each in classes if not ast.get_docstring(each)]
        if not ast.get_docstring(tree):
            missing.append(name)
    assert missing == []


def test_every_public_name_is_in_the_manual():
    listed = re.findall(r"^::: bayes_ssr\.(.*)", (ROOT / "docs" / "api.md").read_text(), re.M)
    assert set(listed) == set(ssr.__all__) - {"__version__"}


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("path", INNER_PATHS)
def test_a_released_inner_path_works_as_the_first_import(path):
    module, _, name = path.rpartition(".")
    script = (
        f"import {module}\nfrom {module} import {name}\n"
        f"assert {name} is {module}.{name} is bayes_ssr.{name}"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


def test_every_imported_package_is_declared():
    imported = set()
    for path in MODULES.values():
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                imported |= {each.name.partition(".")[0] for each in node.names}
            elif isinstance(node, ast.ImportFrom) and not node.level:
                imported.add(node.module.partition(".")[0])
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    declared = {requirement.partition(">=")[0] for requirement in project["dependencies"]}
    providers = packages_distributions()
    needed = {
        providers[name][0].lower().replace("_", "-")
        for name in imported - sys.stdlib_module_names - {"bayes_ssr"}
    }
    assert needed - declared == set()


# Strict mypy reports an ignore that is not needed, so each marked line must be an error.
USERS_PROGRAM = """
import numpy as np
import bayes_ssr as ssr

x, y = np.array([3.0, 4.0]), [1, 2.5]
law = ssr.distribution("weibull", scale=3, shape=x)
by_name = {"a": x, "b": x}
prior = ssr.elicit(3, 5, family="exponential") | {"stress_rate": ssr.Gamma(1, 2)}
study = ssr.Study(by_name, ssr.Sample(y), ("weibull", "normal"), system="a | b", prior=prior)
study = study.replace(stress=law, given=ssr.Given(strength_above=[1, None], stress_below=x))
bound: float = study.estimate(seed=np.random.default_rng()).proof_load(0.9).lower_bound
diagnosis: ssr.Diagnosis = study.estimate("nuts", tune=9).diagnose()
study.robustness(ssr.prior_grid(stress_rate={"shape": [1, 2], "rate": x}), seed=1)
verdict: ssr.Assessment = study.assess(0.9, families={"stress": ["gumbel"]})
plan: ssr.Plan = ssr.sample_size(law, 2, target=0.9, replicates=10)
ssr.Study(study.strength, study.estimate().study.stress, study.family, prior=study.prior)
ssr.Study(ssr.LimitState("a - b", {"a": x, "b": law}), family={"a": "normal"})

ssr.Study(object(), y)  # type: ignore[arg-type]
ssr.Study(x, object())  # type: ignore[arg-type]
ssr.Study(x, y, family=3)  # type: ignore[arg-type]
ssr.Study(x, y, prior={"strength_rate": (2, 3)})  # type: ignore[dict-item]
study.replace(priors={})  # type: ignore[call-arg]
study.estimate("mle", draws="many")  # type: ignore[call-overload]
study.estimate("mle").idata  # type: ignore[attr-defined]
study.estimate().study.strenght  # type: ignore[attr-defined]
study.compare_families([1])  # type: ignore[list-item]
ssr.reliability(None, 200)  # type: ignore[arg-type]
ssr.simulate(law, object())  # type: ignore[arg-type]
ssr.simulate(law, law, executor=4)  # type: ignore[arg-type]
ssr.sample_size(law, law, target=0.9, replicate=10)  # type: ignore[call-arg]
ssr.calibrate(3, prior)  # type: ignore[arg-type]
ssr.deterministic("R", strength=None, stress=2)  # type: ignore[arg-type]
ssr.distribution("normal", mu=None)  # type: ignore[arg-type]
ssr.Given(stress_above=object())  # type: ignore[arg-type]
ssr.Gamma("2", 3)  # type: ignore[arg-type]
ssr.read_samples(3)  # type: ignore[arg-type]
"""


@pytest.mark.slow
def test_a_type_checker_accepts_right_calls_and_rejects_wrong_ones(tmp_path):
    (tmp_path / "program.py").write_text(USERS_PROGRAM)
    command = [sys.executable, "-m", "mypy", tmp_path / "program.py"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
