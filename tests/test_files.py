import pytest

from windops.files import atomic_file, write_file


def test_a_failed_write_leaves_the_old_file_and_no_draft(tmp_path):
    path = write_file(tmp_path / "new" / "bid.csv", "preço")
    with pytest.raises(ZeroDivisionError), atomic_file(path) as file:
        file.write(b"half")
        file.write(1 / 0)

    assert {each.name: each.read_text("utf-8") for each in path.parent.iterdir()} == {"bid.csv": "preço"}


def test_a_private_file_is_its_owners_alone(tmp_path):
    assert write_file(tmp_path / "secret", b"x", private=True).stat().st_mode & 0o777 == 0o600
