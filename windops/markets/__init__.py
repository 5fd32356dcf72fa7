"""Bids, settlement and exchange formats."""
