# The speed limit in force, as far as signs tell.
std_msgs/Header header  # of the image in which the deciding sign was confirmed; zero if none was
bool known              # false at the start, after a reset and after an end-of-limit sign
float64 limit_kmh       # NaN unless known
string class_id         # the deciding sign's label, or empty
