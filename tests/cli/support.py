import json

import pytest


def as_json(outcome):
    status, output, errors = outcome
    assert status == 0, errors
    return json.loads(output, parse_constant=pytest.fail)
