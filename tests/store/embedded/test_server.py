import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from windops.errors import DatabaseError
from windops.store.embedded import server
from windops.store.schema import open_database


def test_two_first_commands_share_one_private_server_under_an_awkward_path(tmp_path, monkeypatch):
    home = tmp_path / ("parque eólico d'água, " + "x" * 80)
    monkeypatch.setenv("WINDOPS_HOME", str(home))
    add = [sys.executable, "-m", "windops", "site", "add", "--capacity-mw", "1", "--lat", "0", "--lon", "0"]
    try:
        commands = [subprocess.Popen([*add, site]) for site in ("a", "b")]
        assert [command.wait() for command in commands] == [0, 0]
        assert server.stop(home)
        with open_database() as db:
            assert db.value("SELECT count(*) FROM sites") == 2
            assert db.value("SHOW listen_addresses") == ""
        for folder in (server.data_folder(home), server.socket_folder(home)):
            assert folder.stat().st_mode & 0o077 == 0
    finally:
        server.stop(home)


@pytest.mark.skipif(os.geteuid() != 0, reason="only root runs the server under another account")
def test_homes_take_turns_to_add_the_servers_account_and_a_refusal_is_explained(tmp_path, monkeypatch):
    calls, useradd = tmp_path / "calls", tmp_path / "useradd"
    useradd.write_text(
        f"#!/bin/sh\necho in >>{calls}; sleep 0.3; echo out >>{calls}; echo full >&2; exit 1\n"
    )
    useradd.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)
    monkeypatch.setattr(server, "ACCOUNT", "windops-absent")
    with ThreadPoolExecutor() as pool:
        starts = [pool.submit(server.start, tmp_path / home) for home in "ab"]
    assert calls.read_text().split() == ["in", "out", "in", "out"]
    for start in starts:
        with pytest.raises(DatabaseError, match="Cannot add the system user windops-absent: full"):
            start.result()


@pytest.mark.parametrize(
    ("url", "message"),
    [
        ("postgresql://user:hunter2@/windops?host={folder}", "Cannot reach the database"),
        ("postgresql://user:hunter2%zz@/windops?host={folder}", "is malformed"),
        ("sqlite:///hunter2.db", "must look like postgresql://"),
    ],
)
def test_an_unusable_url_is_explained_without_its_password(tmp_path, monkeypatch, url, message):
    monkeypatch.setenv("WINDOPS_DATABASE_URL", url.format(folder=tmp_path))
    with pytest.raises(DatabaseError, match=message) as refusal:
        open_database()
    assert "hunter2" not in str(refusal.value)
