"""Benchmarks. Run each as ./run python -m benchmarks.NAME."""
