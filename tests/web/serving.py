"""Real servers on loopback, and a real browser."""

import os
import shutil
import socket
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path
from threading import Thread

import pytest
import uvicorn
from hatchling.builders.wheel import WheelBuilder
from playwright.sync_api import expect, sync_playwright

from windops.environment import environment
from windops.web.app import build_app

PATIENCE_MS = 60_000


def install_wheel(folder):
    """Build the wheel and unpack it in this folder, from where `python -m windops` then runs it."""
    [wheel] = WheelBuilder(str(Path(__file__).parents[2])).build(directory=str(folder), versions=["standard"])
    shutil.unpack_archive(wheel, folder, "zip")
    return folder


@contextmanager
def serve_command(variables, folder):
    """The address of `windops serve`, run in that folder as a user runs it."""
    line = [sys.executable, "-m", "windops", "serve", "--port", "0"]
    with subprocess.Popen(line, env=variables, cwd=folder, stdout=subprocess.PIPE, text=True) as process:
        try:
            address = process.stdout.readline().strip()
            assert address.startswith("http://127.0.0.1:")
            yield address
        finally:
            process.terminate()


@contextmanager
def serve_in_thread():
    """The same with this test's environment, and without the seconds that a new process takes."""
    server = uvicorn.Server(uvicorn.Config(build_app(environment()), log_config=None, ws="none"))
    with socket.create_server(("127.0.0.1", 0)) as listener:
        thread = Thread(target=server.run, args=([listener],))
        thread.start()
        try:
            yield f"http://127.0.0.1:{listener.getsockname()[1]}"
        finally:
            server.should_exit = True
            thread.join()


@contextmanager
def chromium():
    """The system's Chromium or Chrome. Without one the test is skipped, except in CI."""
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if program is None:
        stop = pytest.fail if os.environ.get("CI") else pytest.skip
        stop("there is no Chromium on the PATH; on Debian, `apt-get install chromium`")
    expect.set_options(timeout=PATIENCE_MS)
    flags = ["--disable-gpu", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
    with sync_playwright() as driver, driver.chromium.launch(executable_path=program, args=flags) as browser:
        yield browser


@contextmanager
def browsing(browser, address, allowed="\0", **options):
    """A page that must log no error but those with `allowed` in them, and ask no other host for anything."""
    faults = []
    with browser.new_context(base_url=address, **{"locale": "en-GB"} | options) as context:
        context.set_default_timeout(PATIENCE_MS)
        page = context.new_page()
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("request", lambda request: request.url.startswith(address) or faults.append(request.url))
        yield page
    assert [fault for fault in faults if allowed not in fault] == []
