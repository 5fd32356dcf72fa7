"""The manual is true: `sh`, `sql` and `python` blocks run after the demo, and `console` blocks parse."""

import re
import shlex
from pathlib import Path

import pytest
from typer.main import get_command

from scripts.make_commands_page import page as commands_page
from scripts.make_settings_page import page as settings_page
from tests.farm import table
from windops.cli import build_app

ROOT = Path(__file__).resolve().parents[2]
PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").rglob("*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda path: str(path.relative_to(ROOT)))


def blocks(page):
    return re.findall(r"^ *```(\w*)\n(.*?)^ *```", page.read_text("utf-8"), re.MULTILINE | re.DOTALL)


def commands(block):
    """The arguments of each `windops` line, without its comment, redirection or pipe."""
    for line in re.findall(r"^ *(?:\$ )?windops (.*)", block.replace("\\\n", " "), re.MULTILINE):
        words = shlex.split(line, comments=True)
        yield words[: next((place for place, word in enumerate(words) if word in ("|", ">")), None)]


@each_page
@pytest.mark.xdist_group("demo")
def test_what_a_page_shows_runs(page, after_demo):
    for language, block in blocks(page):
        if language == "sh":
            for arguments in commands(block):
                after_demo(*arguments)
        elif language == "sql":
            for query in filter(str.strip, block.split(";\n")):
                answer = table(after_demo("sql", query))
                assert len(answer) or page.name != "sql.md" or "haute-borne" not in query, query
        elif language == "python":
            exec(block, {})


@each_page
def test_every_command_and_option_that_a_page_names_exists(page):
    inline = re.findall(r"`(windops [^`]+)`", page.read_text("utf-8").replace("\n", " "))
    shown = [block for language, block in blocks(page) if language in ("sh", "console", "text")]
    for arguments in commands("\n".join(inline + shown)):
        command, rest = get_command(build_app()), list(arguments)
        while hasattr(command, "commands") and rest and not rest[0].startswith("-"):
            names = rest.pop(0).replace("\\", "").split("|")
            assert set(names) <= set(command.commands), arguments
            command = command.commands[names[0]]
        known = {"--help", *(name for option in command.params for name in option.opts)}
        assert {name for word in rest for name in re.findall(r"^\[?(--[\w-]+)", word)} <= known, arguments


@each_page
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings]


@pytest.mark.parametrize(("name", "make"), [("settings", settings_page), ("commands", commands_page)])
def test_a_generated_page_is_what_the_code_says(name, make):
    assert (ROOT / f"docs/reference/{name}.md").read_text("utf-8") == make(), "run `make pages`"


def test_the_sql_page_lists_every_view(db):
    views = {name for (name,) in db.rows("SELECT viewname FROM pg_views WHERE schemaname = 'public'")}
    first_cells = re.findall(
        r"^\| (`.*?`) \|", (ROOT / "docs/reference/sql.md").read_text("utf-8"), re.MULTILINE
    )
    assert set(re.findall(r"\w+", " ".join(first_cells))) == views
