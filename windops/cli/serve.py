"""`windops serve`"""

from typing import Annotated

import typer

from windops.cli.help import example

app = typer.Typer()


@app.command(epilog=example("windops serve", "curl http://127.0.0.1:8050/api/v1/sites/my-farm/forecast"))
def serve(
    host: Annotated[
        str, typer.Option(metavar="ADDRESS", help="Any but this machine's own needs WINDOPS_WEB_TOKEN.")
    ] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes any that is free.")] = 8050,
) -> None:
    """Serve the control-room pages and the HTTP API, read-only, until stopped."""
    from windops.environment import environment
    from windops.web.app import serve

    serve(environment(), host, port)
