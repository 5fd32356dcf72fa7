"""A file with cells and lines changed at random gives a result or one clear message."""

import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.sources.fuzz import ZONES, read_or_refuse
from tests.sources.readers import READERS, SAMPLES

ODD = (
    *(
        "",
        " ",
        "\n",
        ",",
        ";",
        '"',
        "\0",
        "-",
        "?",
        "0",
        "-1",
        "24",
        "2400",
        "99999",
        "1e999",
        "²",
        "٣",
        "R$",
    ),
    *("1970-01-01", "9999-12-31", "2024-09-08", "00:00", "24:00", "time", "end", "period", "value", "tag"),
)


def damaged(text, changes):
    pieces = re.split(r"([,;\n])", text)
    for place, piece in changes:
        pieces[place % len(pieces)] = piece
    return "".join(pieces).encode()


@pytest.mark.parametrize("kind", READERS)
@settings(max_examples=25)
@given(
    changes=st.lists(st.tuples(st.integers(0, 99), st.sampled_from(ODD)), min_size=1, max_size=5),
    tz=st.sampled_from(ZONES),
)
def test_a_damaged_file_is_read_or_refused(tmp_path_factory, kind, changes, tz):
    read_or_refuse(kind, damaged(SAMPLES[kind], changes), tz, tmp_path_factory.getbasetemp() / "damaged.csv")


@pytest.mark.parametrize("kind", READERS)
def test_the_samples_load_undamaged(tmp_path, kind):
    (tmp_path / "data.csv").write_text(SAMPLES[kind])
    assert len(READERS[kind](tmp_path / "data.csv", tz="UTC"))
