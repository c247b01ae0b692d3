import errno

import pytest

from av_perception import PerceptionError
from av_perception.core.files import staged


def test_a_full_disk_keeps_the_earlier_result(tmp_path):
    (tmp_path / "a").write_text("old")
    with pytest.raises(PerceptionError, match="No space"), staged(tmp_path, ["a"], True) as folder:
        (folder / "a").write_text("half")
        raise OSError(errno.ENOSPC, "No space left on device")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("a", "old")]


def test_overwriting_drops_stale_parts_and_keeps_other_files(tmp_path):
    for name in ("a", "stale", "mine"):
        (tmp_path / name).write_text("old")
    with staged(tmp_path, ["stale", "a"], True) as folder:
        (folder / "a").write_text("new")
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {
        "a": "new",
        "mine": "old",
    }
