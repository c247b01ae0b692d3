"""The vehicle pipeline."""
