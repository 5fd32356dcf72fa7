"""Keeping the database small and safe: backups, upgrades and retention.

Start at `nightly.py`.
"""
