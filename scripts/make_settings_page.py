"""Print docs/reference/settings.md, from the descriptions that the settings carry."""

from windops.environment import Environment
from windops.jobs.intake.sites import settings_table
from windops.settings.base import Settings
from windops.site import Site

OPENING = """\
# Settings

`make pages` writes this page from the code.

## Environment

Mail has [variables of its own](../guides/operations.md#mail), and a feed
[names those that hold its secrets](../guides/feeds.md).
"""
SITES = """
## Sites and portfolios

```sh
windops site set haute-borne language=pt recipients=ops@example.org,desk@example.org
windops site set haute-borne language=
windops site settings
```

An empty value returns a setting to its default. Durations are written like `10min`, `6h` or `30d`.
"""


def table(rows: list[tuple[str, object, object]]) -> str:
    lines = [f"| `{key}` | {default} | {str(meaning).replace('|', '/')} |" for key, default, meaning in rows]
    return "\n".join(["", "| Name | Default | Meaning |", "|---|---|---|", *lines, ""])


def page() -> str:
    variables = [
        (f"WINDOPS_{key.upper()}", "" if field.default_factory else field.default or "", field.description)
        for key, field in Environment.model_fields.items()
    ]
    parts, left = [OPENING, table(variables), SITES], settings_table()
    for group in (Site, *reversed([each for each in Site.__mro__[1:] if issubclass(each, Settings)])):
        if rows := [row for row in left.itertuples(index=False) if row.key in group.__annotations__]:
            parts += [f"\n### {str(group.__doc__).partition('.')[0]}\n", table(rows)]
    return "".join(parts)


if __name__ == "__main__":
    print(page(), end="")
