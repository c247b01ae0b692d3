# One tracked vehicle. What is unknown is NaN.
string id                           # as in the vision_msgs detections
string class_id
float64 score
vision_msgs/BoundingBox2D bbox      # pixels
vision_msgs/Point2D image_velocity  # of the box's centre, in pixels a second
float64 time_to_collision           # s; NaN unless the vehicle is coming closer

# These need a calibrated camera. They are relative to it, in its optical frame.
geometry_msgs/Point position        # m; the middle of the nearest face
geometry_msgs/Vector3 velocity      # m/s
float64 range                       # m, along the optical axis to the nearest face
float64 closing_speed               # m/s; above zero when the range shrinks
