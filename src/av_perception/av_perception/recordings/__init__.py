"""Readers of bags, videos and image folders."""
