"""Keeps a node's memory small, and its handling out of the way of the frames."""

from __future__ import annotations

import ctypes
import gc

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8  # glibc's malloc.h
_LARGEST_HEAP_BLOCK = 32 << 20  # the most that glibc allows; a raw 4K image fits
_KEPT_FREE = 128 << 20


def _call_glibc(name: str, *arguments: int) -> None:
    if function := getattr(ctypes.CDLL(None), name, None):
        function(*arguments)


def share_one_heap() -> None:
    """Lets a thread reuse what another has freed. Call this before any thread starts."""
    _call_glibc("mallopt", _M_ARENA_MAX, 1)


def prepare_for_frames() -> None:
    """Give back what loading the models needed, and keep the images' blocks from now on.

    rclpy copies each image three times, and holds the interpreter lock meanwhile. If glibc returns
    those blocks to the system after each frame, mapping them anew takes longer than the copying.
    """
    release_unused()
    gc.freeze()  # a full collection of all that is loaded would hold up a frame
    _call_glibc("mallopt", _M_MMAP_THRESHOLD, _LARGEST_HEAP_BLOCK)
    _call_glibc("mallopt", _M_TRIM_THRESHOLD, _KEPT_FREE)


def release_unused() -> None:
    gc.unfreeze()
    gc.collect()
    _call_glibc("malloc_trim", 0)
