"""Writes results whole or not at all."""

from __future__ import annotations

import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from av_perception.core.errors import PerceptionError


def refuse_to_overwrite(folder: Path, names: Sequence[str], overwrite: bool) -> None:
    if folder.exists() and not folder.is_dir():
        raise PerceptionError(f"{folder} is a file, not a folder")
    for path in (folder / name for name in names):
        if path.exists() and not overwrite:
            raise PerceptionError(f"{path} exists; choose another --out, or pass --overwrite")


@contextmanager
def staged(folder: Path, names: Sequence[str], overwrite: bool) -> Iterator[Path]:
    """A hidden folder to write in. On success its files replace `names` in `folder`.

    The last name marks a result as complete: it is removed first and put in place last.
    Other files in `folder` are left alone.
    """
    refuse_to_overwrite(folder, names, overwrite)
    is_new = not folder.exists()
    stage = None
    try:
        folder.mkdir(parents=True, exist_ok=True)
        stage = Path(tempfile.mkdtemp(prefix=".partial-", dir=folder))
        yield stage
        refuse_to_overwrite(folder, names, overwrite)
        for name in reversed(names):
            if (folder / name).exists():
                (folder / name).rename(stage / f".old-{name}")
        for name in names:
            if (stage / name).exists():
                (stage / name).rename(folder / name)
    except OSError as error:
        raise PerceptionError(f"cannot write to {folder}: {error.strerror or error}") from error
    finally:
        if stage:
            shutil.rmtree(stage, ignore_errors=True)
        if is_new and folder.is_dir() and not any(folder.iterdir()):
            folder.rmdir()
