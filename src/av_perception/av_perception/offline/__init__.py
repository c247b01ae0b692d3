"""Recordings in, results out, with no ROS."""
