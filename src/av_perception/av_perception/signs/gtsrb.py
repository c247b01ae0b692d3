"""The 43 German signs of GTSRB, in the order of their ids."""

from av_perception.core.errors import PerceptionError

GTSRB_LABELS = (
    "speed_limit_20", "speed_limit_30", "speed_limit_50", "speed_limit_60", "speed_limit_70",
    "speed_limit_80", "end_of_speed_limit_80", "speed_limit_100", "speed_limit_120",
    "no_overtaking", "no_overtaking_trucks", "priority_at_next_intersection", "priority_road",
    "yield", "stop", "no_vehicles", "no_trucks", "no_entry", "general_caution", "curve_left",
    "curve_right", "double_curve", "bumpy_road", "slippery_road", "road_narrows_right",
    "road_works", "traffic_signals", "pedestrians", "children_crossing", "bicycles_crossing",
    "ice_or_snow", "wild_animals", "end_of_all_limits", "turn_right_ahead", "turn_left_ahead",
    "ahead_only", "ahead_or_right", "ahead_or_left", "keep_right", "keep_left", "roundabout",
    "end_of_no_overtaking", "end_of_no_overtaking_trucks",
)  # fmt: skip

GARBAGE_LABEL = "not_a_sign"

GTSDB_GROUPS = {
    "prohibitory": (0, 1, 2, 3, 4, 5, 7, 8, 9, 10, 15, 16),
    "mandatory": tuple(range(33, 41)),
    "danger": (11, *range(18, 32)),
}


def gtsrb_label(class_id: int, place: str) -> str:
    if not 0 <= class_id < len(GTSRB_LABELS):
        raise PerceptionError(f"{place}: class {class_id} is not a GTSRB id (0 to 42)")
    return GTSRB_LABELS[class_id]
