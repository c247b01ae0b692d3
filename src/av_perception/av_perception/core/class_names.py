"""What the class names of other people's data sets and models stand for."""

from __future__ import annotations

import re
import unicodedata
from functools import lru_cache

DONT_CARE = "dontcare"
RIDER, CYCLIST, MOTORCYCLIST, SEATED = "rider", "cyclist", "motorcyclist", "seated"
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
    RIDER: "rider",
    CYCLIST: "cyclist, bicyclist",
    MOTORCYCLIST: "motorcyclist, biker",
    SEATED: "person sitting, sitting person, other person, static person, person on vehicle",
    DONT_CARE: "dontcare, ignore, ignored, ignore region, ignored region, crowd, three wheeler, "
    "rickshaw, auto rickshaw, cycle rickshaw, e-rickshaw, cng, tuk tuk, tricycle, awning tricycle, "
    "wheelbarrow, cart, other vehicle, trailer, caravan, tractor, construction vehicle",
}


def plain_name(name: str) -> str:
    """A class name without its letter case, its accents and its choice of space, `_` or `-`."""
    letters = unicodedata.normalize("NFKD", name.casefold())
    bare = "".join(letter for letter in letters if not "\u0300" <= letter <= "\u036f")
    return re.sub(r"[\s_-]+", " ", bare).strip()


_KINDS = {
    plain_name(name).replace(" ", ""): kind
    for kind, names in _NAMES.items()
    for name in names.split(",")
}


@lru_cache(maxsize=4096)
def kind_of(name: str) -> str | None:
    """What a common class name stands for: one of our labels, `DONT_CARE`, or a kind of rider."""
    key = plain_name(name).replace(" ", "")
    return _KINDS.get(key) or _KINDS.get(key.removesuffix("s"))
