# The vehicles in one frame.
std_msgs/Header header  # the image's
VehicleTrack[] tracks
