"""Measurements of accuracy, speed and size. Run each as `python -m benchmarks.NAME`."""
