import subprocess
import sys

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
