"""Turns a data set's own classes into our six road users, for evaluation and training alike."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from av_perception.core import boxes
from av_perception.core.labels import PEDESTRIANS, ROAD_USERS, TWO_WHEELERS
from av_perception.core.notices import notify
from av_perception.datasets.class_map import plain_name
from av_perception.datasets.labelled import (
    DONT_CARE,
    LabelledFrame,
    LabelledObject,
    boxes_of,
    counted,
)

MIN_RIDER_OVERLAP = 0.1  # the share of a rider's box that lies on the machine
_RIDER, _CYCLIST, _MOTORCYCLIST, _SEATED = "rider", "cyclist", "motorcyclist", "seated"
_NAMES = {
    "car": "car, van, minivan, suv, jeep, sedan, saloon, hatchback, coupe, convertible, wagon, "
    "station wagon, mpv, taxi, cab, police car, ambulance, automobile, auto mobile, passenger car, "
    "private car, small vehicle, vehicle, motor vehicle, emergency vehicle",
    "truck": "truck, lorry, pickup, pickup truck, semi, semi truck, big truck, small truck, "
    "mini truck, box truck, heavy truck, light truck, dump truck, fire truck, fire engine, tanker, "
    "hgv, large vehicle, heavy vehicle, garbage truck, garbage van, army vehicle, human hauler",
    "bus": "bus, buses, minibus, microbus, coach, school bus, trolleybus, big bus, small bus",
    "motorcycle": "motorcycle, motorbike, motobike, motor, moto, moped, scooter, two wheeler",
    "bicycle": "bicycle, bike, cycle, e-bike",
    "pedestrian": "pedestrian, person, people, human, walker, adult, child, man, woman",
    _RIDER: "rider",
    _CYCLIST: "cyclist, bicyclist",
    _MOTORCYCLIST: "motorcyclist, biker",
    _SEATED: "person sitting, sitting person, other person, static person, person on vehicle",
    DONT_CARE: "dontcare, ignore, ignored, ignore region, ignored region, crowd, three wheeler, "
    "rickshaw, auto rickshaw, cycle rickshaw, e-rickshaw, cng, tuk tuk, tricycle, awning tricycle, "
    "wheelbarrow, cart, other vehicle, trailer, caravan, tractor, construction vehicle",
}
_KINDS = {
    plain_name(name).replace(" ", ""): kind
    for kind, names in _NAMES.items()
    for name in names.split(",")
}
# Some sets box a cyclist with the bicycle, and others apart from it.
_RIDES = {_RIDER: TWO_WHEELERS, _CYCLIST: ("bicycle",), _MOTORCYCLIST: TWO_WHEELERS}
# What an object is that was joined to nothing, and whether it need not be found.
_ALONE = {
    _RIDER: (("bicycle", True), ("pedestrian", True)),
    _CYCLIST: (("bicycle", False),),
    _MOTORCYCLIST: (("motorcycle", False),),
    _SEATED: (("pedestrian", True),),
}


@lru_cache(maxsize=4096)
def kind_of(name: str) -> str | None:
    """What a common class name stands for: one of our labels, `DONT_CARE`, or a kind of rider."""
    key = plain_name(name).replace(" ", "")
    return _KINDS.get(key) or _KINDS.get(key.removesuffix("s"))


def road_users(
    objects: Sequence[LabelledObject], people_ride: bool = False
) -> list[LabelledObject]:
    """One frame's objects, each labelled with one of `ROAD_USERS` or `DONT_CARE`.

    A rider is joined to the two-wheeler below. `people_ride` is for sets such as COCO, which
    call a rider a person. Other classes are left out.
    """
    known = [
        item if kind == item.label else replace(item, label=kind)
        for item in objects
        if (kind := kind_of(item.label))
    ]
    machines = [index for index, item in enumerate(known) if item.label in TWO_WHEELERS]
    joined, riders = list(known), set()
    for index, item in enumerate(known if machines else ()):
        if item.label in _RIDES or (people_ride and item.label in PEDESTRIANS):
            fits = [_riding_fit(item, known[machine]) for machine in machines]
            if max(fits) > 0:
                machine = machines[int(np.argmax(fits))]
                both = boxes_of([item, joined[machine]])
                box = [*both[:, :2].min(axis=0).tolist(), *both[:, 2:].max(axis=0).tolist()]
                joined[machine] = replace(joined[machine], box=box)
                riders.add(index)
    users = []
    for index, item in enumerate(joined):
        if item.label not in _ALONE:
            users += [] if index in riders else [item]
        elif index not in riders:
            users += [
                replace(item, label=label, hard=item.hard or optional)
                for label, optional in _ALONE[item.label]
            ]
    return users


def _riding_fit(person: LabelledObject, machine: LabelledObject) -> float:
    """Above 0 where the person may ride the machine, and the higher the likelier."""
    first, second = boxes_of([person]), boxes_of([machine])
    left, top, right, bottom = machine.box
    x, y = boxes.centres(first)[0]
    if person.label in PEDESTRIANS:  # someone who stands beside it reaches the ground
        rides = left <= x <= right and y < (top + bottom) / 2 and person.box[3] < bottom
        rides = rides and person.box[3] > top + (bottom - top) / 3
    else:
        rides = machine.label in _RIDES[person.label] and y < bottom
    shared = boxes.intersections(first, second)[0, 0]
    if not rides or shared < MIN_RIDER_OVERLAP * boxes.areas(first)[0]:
        return 0.0
    return float(boxes.iou(first, second)[0, 0])


def road_user_frames(frames: Sequence[LabelledFrame]) -> list[LabelledFrame]:
    """One data set's frames with `road_users` alone. Names every class that is left out."""
    counts = Counter(item.label for frame in frames for item in frame.objects)
    kinds = {name: kind_of(name) for name in counts}
    for wanted, fate in ((None, "left out"), (DONT_CARE, "neither to be found nor false")):
        names = [name for name in counts if kinds[name] == wanted and name != DONT_CARE]
        if listed := counted(Counter({name: counts[name] for name in names})):
            notify(
                f"these classes are {fate}: {listed}. To count one, add ,map=CLASS:LABEL to "
                f"the data, with one of {', '.join(ROAD_USERS)}, or ignore"
            )
    people_ride = not _RIDES.keys() & set(kinds.values())
    return [replace(frame, objects=road_users(frame.objects, people_ride)) for frame in frames]


def labels_in(frames: Iterable[LabelledFrame]) -> set[str]:
    """The labels that a set asks to be found. Of any other, its frames say nothing."""
    labels = {item.label for frame in frames for item in frame.objects if not item.hard}
    return labels - {DONT_CARE}
