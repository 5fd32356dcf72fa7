"""Time-delay networks trained by a particle swarm. Start at `forecaster.py`."""
