"""Boxes, errors, how a parameter is defined, and safe files and text."""
