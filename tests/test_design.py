"""The package's layers, and its public surface."""

import bayes_ssr as ssr
from tests.support import ROOT


def test_every_public_name_exists_and_is_in_the_manual():
    reference = (ROOT / "docs" / "api.md").read_text()
    for name in set(ssr.__all__) - {"__version__"}:
        assert getattr(ssr, name).__doc__
        assert f".{name}\n" in reference
