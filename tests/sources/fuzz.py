"""Any bytes give each reader a result or one clear message.

`test_damaged_files.py` tries some. For a longer, coverage-guided run, install atheris:

    python -m tests.sources.fuzz CORPUS_DIR -max_total_time=300
"""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from tests.sources.readers import READERS, SAMPLES
from windops.errors import BadInput

ZONES = ("UTC", "America/Santiago", None)


def read_or_refuse(kind, content, tz, path):
    path.write_bytes(content)
    try:
        READERS[kind](path, tz=tz)
    except BadInput as error:
        assert path.name in str(error) and "\n" not in str(error) and len(str(error)) < 3000, str(error)


def main():
    import atheris

    for name, module in list(sys.modules.items()):
        for each in vars(module).values() if name.startswith("windops.sources.") else ():
            for function in vars(each).values() if isinstance(each, type) else [each]:
                if hasattr(function, "__code__") and function.__module__ == name:
                    atheris.instrument_func(function)
    kinds, corpus = list(READERS), Path(sys.argv[1])
    corpus.mkdir(exist_ok=True)
    for place, kind in enumerate(kinds):
        (corpus / kind).write_bytes(bytes([place]) + SAMPLES[kind].encode())
    with TemporaryDirectory() as folder:

        def one(data):  # the first byte chooses the reader and the zone
            zone, place = divmod(sum(data[:1]), len(kinds))
            read_or_refuse(kinds[place], data[1:], ZONES[zone % len(ZONES)], Path(folder) / "fuzzed")

        atheris.Setup(sys.argv, one)
        atheris.Fuzz()


if __name__ == "__main__":
    main()
