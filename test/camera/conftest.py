import pytest

from av_perception.core.notices import listening


@pytest.fixture
def notices():
    heard = []
    with listening(heard.append):
        yield heard
