"""Find the signs and vehicles in a bag, a video, a folder of frames or one image."""

from __future__ import annotations

import argparse
from dataclasses import replace
from pathlib import Path

from av_perception.camera.calibration import read_calibration
from av_perception.cli.arguments import fraction, positive, warn
from av_perception.results.processing import DETECTIONS, Options, process
from av_perception.ros.params_file import read_settings

_BRANCHES = {"signs": "sign_classifier", "vehicles": "vehicle_tracker"}


def add_recording_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--fps",
        type=positive(float),
        metavar="N",
        help="stamp the frames evenly (default: their own times; 10 for a folder)",
    )
    add(
        "--camera-info",
        type=Path,
        metavar="FILE",
        help="the YAML of ROS camera calibration, for range",
    )
    add("--topic", metavar="NAME", help="a bag's image topic, where it has several")


def add_processing_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--out", type=Path, required=True, metavar="DIR", help="the folder for the results")
    add("--only", choices=list(_BRANCHES))
    add("--stills", action="store_true", help="take each image alone: no heat map, no tracking")
    add("--min-score", type=fraction, metavar="S", help="the least score reported")
    add_recording_flags(parser)
    add("--params-file", type=Path, metavar="FILE", help="the nodes' ROS parameter file")
    add("--video", action="store_true", help="also write an annotated MP4")
    add("--bag", action="store_true", help="also write the nodes' topics as an MCAP bag")
    add("--overwrite", action="store_true", help="replace earlier results")


def add_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", type=Path, metavar="INPUT")
    add_processing_flags(parser)


def options_from(arguments: argparse.Namespace) -> Options:
    settings = read_settings(arguments.params_file, warn)
    if arguments.only:
        settings = {_BRANCHES[arguments.only]: settings[_BRANCHES[arguments.only]]}
    if arguments.min_score is not None:
        settings = {
            node: replace(one, min_score=arguments.min_score) for node, one in settings.items()
        }
    return Options(
        settings,
        arguments.stills,
        arguments.fps,
        arguments.topic,
        read_calibration(arguments.camera_info) if arguments.camera_info else None,
        arguments.video,
        arguments.bag,
        arguments.overwrite,
    )


def run(arguments: argparse.Namespace) -> None:
    summary = process(arguments.input, arguments.out, options_from(arguments), warn, progress=True)
    print(f"{summary['frames']} frames in {summary['seconds']:.1f} s")
    for branch in [arguments.only] if arguments.only else _BRANCHES:
        found = ", ".join(f"{count} {label}" for label, count in summary[branch].items())
        print(f"{branch}: {found or 'none'}")
    if arguments.only != "signs" and not summary["calibrated"]:
        print("range is unknown: there is no calibration (see --camera-info)")
    print(f"results: {arguments.out / DETECTIONS}")
