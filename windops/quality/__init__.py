"""Checks, hourly means and gap filling."""
