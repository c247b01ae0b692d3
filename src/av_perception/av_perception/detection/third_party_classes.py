"""Which classes of a third-party detector are kept, and under which labels."""

from __future__ import annotations

from collections.abc import Mapping

from av_perception.core.class_names import CYCLIST, DONT_CARE, MOTORCYCLIST, RIDER, SEATED, kind_of
from av_perception.core.errors import PerceptionError
from av_perception.core.labels import PEDESTRIAN
from av_perception.core.notices import notify

COCO_CLASS_COUNT = 80
COCO_ROAD_USERS = {2: "car", 5: "bus", 7: "truck", 3: "motorcycle", 1: "bicycle", 0: PEDESTRIAN}
_PUBLISHED_AS = {
    CYCLIST: "bicycle",
    MOTORCYCLIST: "motorcycle",
    SEATED: PEDESTRIAN,
    DONT_CARE: None,
}


def road_user(name: str) -> str | None:
    """Our label for a class's name, or `RIDER`."""
    kind = kind_of(name)
    return kind and _PUBLISHED_AS.get(kind, kind)


def parse_class_map(text: str) -> dict[int, str]:
    """`2=car, 5=bus` as a dictionary."""
    pairs = [part.replace(":", "=").partition("=") for part in text.split(",") if part.strip()]
    if not pairs or not all(n.strip().isdecimal() and name.strip() for n, _, name in pairs):
        raise PerceptionError(f"class_map must look like '2=car,5=bus,7=truck', not '{text}'")
    return {int(number): name.strip() for number, _, name in pairs}


def _listed(names: Mapping[int, str]) -> str:
    shown = ", ".join(f"{number}={name}" for number, name in list(names.items())[:20])
    return shown + (", ..." if len(names) > 20 else "")


def road_users_of(names: Mapping[int, str], count: int | None) -> dict[int, str]:
    """By the file's `names`, or as in COCO where its `count` of classes allows that."""
    if not names:
        return COCO_ROAD_USERS if count in (None, COCO_CLASS_COUNT) else {}
    return {number: label for number, name in names.items() if (label := road_user(name))}


def default_class_map(names: Mapping[int, str], count: int | None, model: str) -> dict[int, str]:
    users = road_users_of(names, count)
    kept = {number: label for number, label in users.items() if label != RIDER}
    advice = "Set class_map, as in '0=car,1=truck'"
    if not kept and names:
        raise PerceptionError(f"none of its classes is a road user: {_listed(names)}. {advice}")
    if not kept:
        raise PerceptionError(f"it has {count} classes, not COCO's 80, and names none. {advice}")
    if not names and count is None:
        notify(f"{model} does not name its classes, so they are read as COCO's. Else set class_map")
    others = {number: name for number, name in names.items() if number not in users}
    if others and users != COCO_ROAD_USERS:
        notify(f"these classes of {model} are left out: {_listed(others)}. class_map can keep them")
    return kept


def check_class_map(
    class_map: Mapping[int, str], names: Mapping[int, str], count: int | None, model: str
) -> None:
    count = len(names) or count
    if count is not None and max(class_map) >= count:
        raise PerceptionError(f"it has {count} classes, but class_map names class {max(class_map)}")
    for number, label in class_map.items():
        meant, name = road_user(label), names.get(number)
        if meant and name and road_user(name) != meant:
            notify(
                f"class_map calls class {number} '{label}', and {model} calls it '{name}'. "
                "An empty class_map takes the file's own names"
            )
