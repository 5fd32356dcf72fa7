"""What leaves windops: bids, settlements, reports and mail.

Start at `publish.py`, which makes each bid and report before its deadline.
"""
