"""Forecasters, their inputs, the blend and calibration."""
