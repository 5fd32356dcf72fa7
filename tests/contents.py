"""What a database holds, for tests that compare it before and after a command."""


def table_names(db):
    """The tables of the store; a partitioned one counts once."""
    query = """SELECT relname FROM pg_class
               WHERE relnamespace = 'store'::regnamespace AND relkind IN ('r', 'p') AND NOT relispartition"""
    return sorted(name for (name,) in db.rows(query))


def row_counts(db, but=()):
    counts = " UNION ALL ".join(f"SELECT '{name}', count(*) FROM store.{name}" for name in table_names(db))
    return {name: count for name, count in db.rows(counts) if name not in but}


def view_rows(db, view, site="farm", but=()):
    """A site's rows of a view, in a fixed order and without the column `site`."""
    rows = db.frame(f"SELECT * FROM {view} v WHERE site = :site", site=site).drop(columns=["site", *but])
    return rows.loc[rows.astype(str).sort_values(list(rows)).index].reset_index(drop=True)
