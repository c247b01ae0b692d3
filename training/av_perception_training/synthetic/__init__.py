"""Signs drawn by code."""
