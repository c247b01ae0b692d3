"""The speed limit in force, from the confirmed signs."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass


@dataclass(frozen=True)
class SpeedLimit:
    limit_kmh: float | None = None
    label: str = ""  # of the sign that set or ended it
    stamp_ns: int = 0  # of the frame in which that sign was confirmed


class SpeedLimitKeeper:
    def __init__(self, limits_kmh: Mapping[str, float], ends: Collection[str]) -> None:
        self._limits_kmh, self._ends = limits_kmh, ends
        self.reset()

    def reset(self) -> None:
        self.current = SpeedLimit()
        self._deciding_track = 0

    def see(self, track_id: int, label: str, stamp_ns: int) -> None:
        """A sign was confirmed, or changed its label."""
        if label in self._limits_kmh or label in self._ends:
            limit = self._limits_kmh.get(label)
            self.current = SpeedLimit(None if limit is None else float(limit), label, stamp_ns)
            self._deciding_track = track_id
        else:
            self.retract(track_id)

    def retract(self, track_id: int) -> None:
        """This sign turned out to be no limit: from afar, a weight limit can pass for one."""
        if track_id == self._deciding_track:
            self.reset()
