"""Telling people how the fleet is doing.

`problems.py` says what counts as a problem, `status.py` lists them, and `alerts.py` mails them.
"""
