"""The labels of road users, in the three groups that are detected, tracked and scored apart."""

PEDESTRIAN = "pedestrian"

VEHICLES = ("car", "truck", "bus")
TWO_WHEELERS = ("motorcycle", "bicycle")
PEDESTRIANS = (PEDESTRIAN,)
ROAD_USERS = (*VEHICLES, *TWO_WHEELERS, *PEDESTRIANS)
