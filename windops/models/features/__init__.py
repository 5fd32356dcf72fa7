"""The inputs of the trees and networks, as they were known at each issue time.

Start at `issue_batch.py`, then `inputs.py`.
"""
