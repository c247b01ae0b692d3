"""Plays a drive over DDS through both nodes, and draws what they publish into a video."""

from __future__ import annotations

import argparse
import statistics
import sys
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import cv2
from tqdm import tqdm

from av_perception.camera.frame import Frame
from av_perception.cli.arguments import run_command, warn
from av_perception.core.errors import PerceptionError
from av_perception.core.files import staged
from av_perception.recordings.opening import open_recording
from av_perception.results.drawing import annotate
from av_perception.results.video import VideoWriter
from demo.drawn_signs import SCHEDULE, with_drawn_signs
from demo.drive import udacity_drive
from demo.live import LiveRun, Seen, live_run

VIDEO = "demo.mp4"
HOLD_NS = 200_000_000  # a frame that a node skipped shows its last answer, up to this old
LISTED_TRACKS = 8


def write_video(frames: Iterable[Frame], run: LiveRun, out: Path) -> None:
    latest: dict[str, tuple[int, list[Seen]]] = {}
    with (
        staged(out, [VIDEO], overwrite=True) as folder,
        closing(VideoWriter(folder / VIDEO)) as video,
    ):
        for frame in frames:
            for name, answers in run.answers.items():
                if frame.stamp_ns in answers:
                    latest[name] = frame.stamp_ns, answers[frame.stamp_ns].objects
            fresh = [
                one
                for at, some in latest.values()
                if 0 <= frame.stamp_ns - at <= HOLD_NS
                for one in some
            ]
            video.write(replace(frame, image=annotate(frame.image, fresh)))


def print_summary(run: LiveRun) -> None:
    times = list(run.sent.values())
    rate = (len(times) - 1) / (times[-1] - times[0]) if len(times) > 1 else 0.0
    print(f"Played {len(times)} frames at {rate:.1f} Hz.")
    for name, answers in run.answers.items():
        lengths = Counter(
            (one.id, one.label) for answer in answers.values() for one in answer.objects
        )
        print(
            f"{name}: answered {len(answers)} frames "
            f"({rate * len(answers) / len(times):.1f} Hz, "
            f"median latency {statistics.median(run.latencies_s(name)) * 1000:.0f} ms), "
            f"{len({number for number, _ in lengths})} tracks"
            + ("; the longest:" if lengths else "")
        )
        for (number, label), count in sorted(lengths.most_common(LISTED_TRACKS)):
            print(f"  #{number} {label}: {count} frames")


def demo() -> None:
    parser = argparse.ArgumentParser(prog="./run demo", description=__doc__)
    parser.add_argument("input", nargs="?", type=Path, help="a video, a bag or a folder of frames")
    parser.add_argument("--topic", help="a bag's image topic, where it has several")
    parser.add_argument("--out", type=Path, default=Path("out"), help=f"the folder for {VIDEO}")
    arguments = parser.parse_args()
    cv2.setNumThreads(1)
    recording = open_recording(arguments.input or udacity_drive(), warn, topic=arguments.topic)

    def frames(step: str) -> Iterator[Frame]:
        for _, frame in tqdm(
            recording.frames(), step, recording.length, unit=" frames", mininterval=1
        ):
            yield frame if arguments.input else with_drawn_signs(frame)

    with live_run() as run:
        run.play(frames("playing"))
    if silent := [name for name, answers in run.answers.items() if not answers]:
        raise PerceptionError(f"{silent[0]} answered no frame; see its log above")
    write_video(frames("drawing"), run, arguments.out)
    print_summary(run)
    if not arguments.input:
        print(f"This US drive has no German signs, so we drew {', '.join(SCHEDULE.values())}.")
    print(f"Video: {(arguments.out / VIDEO).resolve()}")


if __name__ == "__main__":
    sys.exit(run_command(demo))
