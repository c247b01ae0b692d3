"""Frames, boxes, the camera model and parameter definitions."""
