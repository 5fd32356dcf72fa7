"""Reading for `windops serve`: its read-only connections, pages of the views, and figures for the pages."""
