"""What this machine's processor is, and whether it has instructions for 8-bit networks."""

from __future__ import annotations

import platform
from pathlib import Path

CPU_INFO = Path("/proc/cpuinfo")
# Dot products of bytes: VNNI on x86, and on ARM from the Cortex-A55 and A75 on.
INT8_FLAGS = frozenset({"avx512_vnni", "avx_vnni", "asimddp"})


def _first_core() -> dict[str, str]:
    try:
        lines = CPU_INFO.read_text("utf-8", "replace").strip().partition("\n\n")[0].splitlines()
    except OSError:
        return {}
    return {name.strip(): value.strip() for name, _, value in (x.partition(":") for x in lines)}


def int8_instructions() -> list[str]:
    core = _first_core()
    return sorted(INT8_FLAGS.intersection(core.get("flags", core.get("Features", "")).split()))


def gains_from_int8() -> bool:
    """Told from the CPU's flags and not from a timing, so that every run chooses the same."""
    return bool(int8_instructions())


def cpu_name() -> str:
    """With family and model, because a virtual machine may give only the brand."""
    core = _first_core()
    numbers = [f"{key} {core[key]}" for key in ("cpu family", "model", "CPU part") if key in core]
    details = ", ".join([*numbers, *(int8_instructions() or ["no int8 dot product"])])
    return f"{core.get('model name') or platform.machine()} ({details})"
