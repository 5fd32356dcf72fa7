"""What is known of a site at `as_of`: the one way in which jobs read it.

Start at `workspace.py`, which gives a site's history. `facts.py` keeps what the steps of an hour share.
"""
