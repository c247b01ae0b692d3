from functools import partial

import pytest

from support.traffic import Rig


@pytest.fixture
def rig(monkeypatch):
    return partial(Rig, monkeypatch)
