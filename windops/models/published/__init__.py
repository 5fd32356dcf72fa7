"""Forecasters from the literature. The blend takes them as guests, through the registry alone."""
