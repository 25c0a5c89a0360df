"""The package's layers, and its public surface."""

import ast
import graphlib

import bayes_ssr as ssr
from tests.support import ROOT

LAYERS = [
    "systems",
    "families",
    "data",
    "probability",
    "estimators",
    "workflow",
    "display",
    "estimate",
    "study",
    "cli",
]
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in (ROOT / "bayes_ssr").rglob("*.py")
}


def imports(module):
    found = set()
    for node in ast.walk(ast.parse(MODULES[module].read_text())):
        if isinstance(node, ast.ImportFrom) and node.module in MODULES:
            found |= {f"{node.module}.{each.name}" for each in node.names} & MODULES.keys() or {
                node.module
            }
    return found


def layer(module):
    part = module.split(".")[1].strip("_").split("_")[0].replace("main", "cli")
    return LAYERS.index(part) if part in LAYERS else -1


def test_parts_import_only_from_above_and_never_in_a_cycle():
    graph = {module: imports(module) for module in MODULES if module != "bayes_ssr"}
    assert [(m, used) for m in graph for used in graph[m] if layer(used) > layer(m)] == []
    graphlib.TopologicalSorter(graph).prepare()


def test_every_public_name_exists_and_is_in_the_manual():
    reference = (ROOT / "docs" / "api.md").read_text()
    for name in set(ssr.__all__) - {"__version__"}:
        assert getattr(ssr, name).__doc__
        assert f".{name}\n" in reference
