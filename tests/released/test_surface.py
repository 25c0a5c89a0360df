"""A program written against a release keeps working: its surface may grow, but never shrink."""

import json

import pytest

from tests.released import surface
from tests.support import RELEASES

every_release = pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)


def frozen(release, name):
    return json.loads((release / f"{name}.json").read_text())


def takes_every_released_call(now, released):
    if released is None or now is None:
        return now == released
    # An argument that was required may have gained a default.
    required = {name for name, _, default in released if default is None}
    now = [[name, kind, None if name in required else default] for name, kind, default in now]
    positional = [each for each in released if each[1] == "POSITIONAL_OR_KEYWORD"]
    # One that had to be named may now be given by position too.
    named = {name for name, kind, _ in released if kind == "KEYWORD_ONLY"}
    for each in now:
        if each[0] in named and each[1] == "POSITIONAL_OR_KEYWORD":
            each[1] = "KEYWORD_ONLY"
    added = [each for each in now if each not in released]
    return (
        now[: len(positional)] == positional
        and all(each in now for each in released)
        and all(default is not None or kind.startswith("VAR") for _, kind, default in added)
    )


@every_release
def test_names_and_arguments(release):
    now, released = surface.names(), frozen(release, "names")
    assert released.keys() - now.keys() == set()
    assert [n for n in released if not takes_every_released_call(now[n], released[n])] == []


@every_release
def test_flags(release):
    now, released = surface.flags(), frozen(release, "flags")
    for name, flag in released.items():  # one that was required may have become optional
        # Where a limit state's variables each take one, it has become repeatable.
        if name.endswith(" --family") and name.replace("family", "limit-state") in now:
            flag |= {"multiple": True, "default": [flag["default"]]}
        assert now[name] in (flag, flag | {"required": False})
    commands = {name.split()[0] for name in released}
    added = [name for name in now.keys() - released.keys() if name.split()[0] in commands]
    assert [name for name in added if now[name]["required"]] == []


@every_release
def test_json_keys_table_columns_and_variable_names(release, tmp_path):
    now, released = surface.labels(tmp_path), frozen(release, "labels")
    kept = {name: [each for each in now[name] if each in old] for name, old in released.items()}
    assert kept == released
