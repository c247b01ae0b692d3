"""How much faster `process` is on two cores than on one. Run it on an idle machine."""

from __future__ import annotations

import argparse
import os
from dataclasses import replace

from av_perception.cli.process import add_flags, options_from
from av_perception.results.processing import DETECTIONS, process


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_flags(parser)
    arguments = parser.parse_args()
    options, allowed = options_from(arguments), sorted(os.sched_getaffinity(0))
    rates, lines = [], []
    for cores in (1, 2):
        os.sched_setaffinity(0, allowed[:cores])  # the threads that it starts inherit this
        out = arguments.out / f"{cores}-cores"
        summary = process(arguments.input, out, replace(options, cores=cores), progress=False)
        rates.append(summary["frames"] / summary["seconds"])
        lines.append((out / DETECTIONS).read_bytes())
        print(f"{cores} of {len(allowed)} cores: {rates[-1]:.1f} frames a second")
    same = "the same" if lines[0] == lines[1] else "DIFFERENT"
    print(f"{rates[1] / rates[0]:.2f} times as fast, with {same} results")


if __name__ == "__main__":
    main()
