"""Both nodes and a raw camera on this machine: frames answered, latency and memory."""

from __future__ import annotations

import argparse
import itertools
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np
import psutil

from av_perception import Frame
from av_perception.cli.evaluate import format_table
from av_perception.evaluation.outcome import Scores
from av_perception.inference.cpu import cpu_name
from benchmarks.drive import SIZES, drive_frames, mean_ms, peer_job
from demo.live import live_run

CLIP = (220, 370)  # frames of the drive with cars and two drawn signs, played back and forth


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--frames", type=int, default=900)
    parser.add_argument("--size", choices=list(SIZES), default="720p")
    parser.add_argument("--rate", type=float, default=30.0)
    parser.add_argument("--peer", type=Path, help="lower the rate to what this detector holds")
    parser.add_argument("--params-file", type=Path, help="for both nodes")
    arguments = parser.parse_args()
    cv2.setNumThreads(1)
    clip, rate = list(drive_frames(arguments.size, *CLIP)), arguments.rate
    if arguments.peer:
        rate = min(rate, 1000 / mean_ms({"peer": peer_job(arguments.peer)}, iter(clip))["peer"])
    file = ["--params-file", str(arguments.params_file)] if arguments.params_file else []
    with live_run(file) as run:
        memory: dict[str, list[tuple[float, float]]] = {name: [] for name in run.processes}

        def frames() -> Iterator[Frame]:
            for index, frame in zip(range(arguments.frames), itertools.cycle(clip + clip[::-1])):
                if index % max(arguments.frames // 100, 1) == 0:
                    for name, process in run.processes.items():
                        info = psutil.Process(process.pid).memory_info()
                        memory[name].append((info.rss / 1e6, (info.rss - info.shared) / 1e6))
                yield replace(frame, stamp_ns=round(index / rate * 1e9))

        run.play(frames())
    sent, columns = list(run.sent.values()), {}
    for name, samples in memory.items():
        latencies, tenth = np.array(run.latencies_s(name)) * 1000, max(len(samples) // 10, 1)
        resident, private = zip(*samples, strict=True)
        scores: Scores = {
            "camera_hz": (len(sent) - 1) / (sent[-1] - sent[0]),
            "answered": len(latencies) / len(sent),
            "latency_median_ms": float(np.median(latencies)),
            "latency_p95_ms": float(np.quantile(latencies, 0.95)),
            "latency_p95_frames": float(np.quantile(latencies, 0.95)) * rate / 1000,
            "private_second_tenth_mb": max(private[tenth : 2 * tenth]),
            "private_last_tenth_mb": max(private[-tenth:]),
            "resident_peak_mb": max(resident),
        }
        columns[name.split("_")[0]] = scores
    print(f"{cpu_name()}, {arguments.size} at {rate:.1f} Hz\n{format_table(columns)}")


if __name__ == "__main__":
    main()
