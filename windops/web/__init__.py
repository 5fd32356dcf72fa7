"""`windops serve`: the control-room pages and the HTTP API. A route parses, calls one job, and presents.

Start at `app.py`. `api.py` has the routes under /api/v1, `pages.py` the two pages, and `guards.py` who may
ask. The browser's part is in `templates/` and `static/`.
"""
