import socket
from contextlib import closing

import pandas as pd
import paramiko
import pytest

from tests.sources.feeds.servers import QUICK, SftpServer, drop, everything_stored, hours_csv, powers
from windops.sources.feeds.sftp import fingerprint

START = pd.Timestamp("2025-03-01T00:00Z")
PASSWORD = "vento forte 77"


@pytest.fixture
def sftp(farm, folder, monkeypatch):
    monkeypatch.setenv("SCADA_PASSWORD", PASSWORD)
    monkeypatch.setenv("HOME", str(folder.parent))
    drop(folder / "a.csv", hours_csv(START, 1, 2))
    with closing(SftpServer(folder.parent, PASSWORD)) as server:
        yield server


def add(windops, url, *settings):
    windops("feed", "add", "farm", "sftp", url, "password_env=SCADA_PASSWORD", *QUICK, *settings, "--replace")


def test_new_files_are_fetched_and_a_half_written_one_waits(windops, db, sftp, folder):
    add(windops, sftp.url, f"host_key={fingerprint(sftp.key)}")
    windops("pull")
    drop(folder / "b.csv", hours_csv(START, 1, 2, 3.25)[:-2], age_s=0)
    assert "nothing new; b.csv may still be being written" in windops("pull").err
    drop(folder / "b.csv", hours_csv(START, 1, 2, 3.25), age_s=0)
    windops("pull")
    assert powers(db) == [1, 2, 3.25]
    assert PASSWORD not in everything_stored(db)


@pytest.mark.parametrize(("pinned", "problem"), [(False, "is unknown"), (True, "is not the expected one")])
def test_a_server_with_another_key_never_gets_the_password(windops, sftp, pinned, problem):
    add(windops, sftp.url, *[f"host_key={fingerprint(sftp.user_key)}"] * pinned)
    message = windops("pull", ok=False).err
    assert problem in message
    assert f"host_key={sftp.key.fingerprint}" in message
    assert (sftp.logins, len(sftp.transports)) == (0, 1)


@pytest.mark.parametrize("revoked", [False, True])
def test_known_hosts_and_a_private_key(windops, db, sftp, tmp_path, revoked):
    host = paramiko.HostKeys.hash_host(f"[127.0.0.1]:{sftp.port}")
    key = f"{sftp.key.get_name()} {sftp.key.get_base64()}"
    (tmp_path / ".ssh").mkdir()
    lines = ["# servers", f"@cert-authority * {key}", f"{host} {key}", *[f"@revoked * {key}"] * revoked]
    (tmp_path / ".ssh/known_hosts").write_text("\n".join(lines))
    sftp.user_key.write_private_key_file(tmp_path / "id", PASSWORD)
    sftp.password = None
    add(windops, sftp.url, f"key_file={tmp_path / 'id'}")
    windops("pull", ok=not revoked)
    assert powers(db) == ([] if revoked else [1, 2])


def test_a_wrong_password_is_tried_once(windops, sftp):
    sftp.password = "another"
    add(windops, sftp.url, f"host_key={fingerprint(sftp.key)}")
    assert "refused scada" in windops("pull", ok=False).err
    assert sftp.logins == 1


def test_a_connection_that_breaks_in_a_download_is_made_again(windops, db, sftp):
    sftp.hang_ups = 1
    add(windops, sftp.url, f"host_key={fingerprint(sftp.key)}")
    windops("pull")
    assert (powers(db), sftp.logins) == ([1, 2], 2)


def test_a_file_that_the_server_will_not_give_stops_no_other(windops, db, sftp, folder):
    drop(folder / "locked.csv", "x", age_s=900)
    add(windops, sftp.url, f"host_key={fingerprint(sftp.key)}")
    assert "locked.csv: Failure" in windops("pull", ok=False).err
    assert powers(db) == [1, 2]


def test_a_missing_folder_is_named(windops, sftp):
    add(windops, f"{sftp.url}/x", f"host_key={fingerprint(sftp.key)}")
    assert "Cannot read the folder /out/x" in windops("pull", ok=False).err


def test_a_silent_server_times_out(windops, sftp):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        add(windops, f"sftp://scada@127.0.0.1:{silent.getsockname()[1]}/", "timeout=1s", "retries=0")
        assert "The SFTP server" in windops("pull", ok=False).err
