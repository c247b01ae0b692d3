"""Builds the output messages, in rclpy's classes for the nodes and in rosbags' for bags."""
