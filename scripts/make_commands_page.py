"""Print docs/reference/commands.md, from the commands' own help."""

from collections.abc import Iterator
from inspect import cleandoc
from typing import Any

from typer.main import get_command

from windops.cli import build_app
from windops.cli.help import TASKS

OPENING = """\
# Commands

`make pages` writes this page from the code. A command's `--help` prints the same.

Data goes to standard output, and messages to standard error. A list is a table on a terminal, and CSV when
it is piped; `export`, `sql` and `bid` print the same either way. A command that fails exits with 1, and one
that is mistyped with 2.

These options go before the command, as in `windops --verbose run`:
"""


def parameter_table(command: Any) -> str:
    """The command's arguments and options as `--help` lists them, in a Markdown table."""
    context = command.make_context(command.name, [], resilient_parsing=True)
    rows = []
    for parameter in command.params:
        name, meaning = parameter.get_help_record(context)
        if parameter.param_type_name == "argument":
            name, meaning = argument_name(parameter), parameter.help
        if meaning is not None:
            rows.append(f"| `{name.replace('|', '/')}` | {' '.join(meaning.replace('|', '/').split())} |")
    return "\n".join(["", "| Argument | Meaning |", "|---|---|", *rows, ""]) if rows else ""


def argument_name(parameter: Any) -> str:
    name = parameter.metavar or parameter.name.upper()
    return (name if parameter.required or name.startswith("[") else f"[{name}]").replace("|", "/")


def sections(name: str, command: Any) -> Iterator[str]:
    if hasattr(command, "commands"):
        for subname, subcommand in command.commands.items():
            yield from sections(f"{name} {subname}", subcommand)
        return
    arguments = [argument_name(each) for each in command.params if each.param_type_name == "argument"]
    yield f"\n### {name}\n\n`{' '.join(['windops', name, *arguments])}`\n\n{cleandoc(command.help)}\n"
    yield parameter_table(command)
    if command.epilog:
        lines = [f"$ {line.strip()}\n" for line in command.epilog.splitlines() if "windops" in line]
        yield f"\n```console\n{''.join(lines)}```\n"


def page() -> str:
    root: Any = get_command(build_app())
    parts = [OPENING, parameter_table(root)]
    for task, names in TASKS.items():
        parts.append(f"\n## {task}\n")
        parts += [
            text for name in names if name in root.commands for text in sections(name, root.commands[name])
        ]
    return "".join(parts)


if __name__ == "__main__":
    print(page(), end="")
