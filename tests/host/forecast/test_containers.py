import gzip
import io
import sys
import zipfile

import pytest

from forebay import InputError
from forebay.forecast import containers
from support import run_cli
from support.forecasts import epw, log

LOG = log([1, 2], spell="%FT%RZ")


def zipped(members, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(data := io.BytesIO(), "w", method) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return data.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        gzip.compress(LOG.encode()),
        zipped({"a/log.csv": LOG, "__MACOSX/a/._log.csv": "x" * 99, "terms.pdf": "x" * 99}),
        zipped({"log.csv.gz": gzip.compress(LOG.encode())}),
        zipped({"log.txt": LOG + "\n" * 99, "readme.txt": "hello"}),
        zipped({"a.epw": epw(("1995,1,1,11,60", 1), ("1995,1,1,12,60", 2)), "a.txt": "x" * 999}),
    ],
    ids=range(5),
)
def test_the_data_is_found_inside(read, content):
    assert read(content).total == 3


def test_one_of_several_files_is_chosen_by_name(read):
    data = zipped({"east.csv": LOG, "logs/west.csv": log([5, 5])})
    with pytest.raises(InputError, match=r"--sheet: .*'logs/west\.csv'"):
        read(data)
    assert read(data, sheet="West.csv").total == 10


@pytest.mark.parametrize("pack", [gzip.compress, lambda data: zipped({"a.csv": data})])
def test_what_unpacks_to_too_much_is_refused(read, monkeypatch, pack):
    monkeypatch.setattr(containers, "MAX_FILE_BYTES", 100_000)
    with pytest.raises(InputError, match="unpacks to over the limit"):
        read(pack(bytes(3_000_000)))


def test_archives_that_cannot_be_bounded_are_refused(read):
    with pytest.raises(InputError, match="rare method"):
        read(zipped({"a.csv": LOG}, zipfile.ZIP_BZIP2))
    data = LOG.encode()
    for _ in range(5):
        data = gzip.compress(data)
    with pytest.raises(InputError, match="within archives"):
        read(data)


def test_standard_input_may_be_read_twice(capsys, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(gzip.compress(LOG.encode()))))
    for _ in range(2):
        assert "3 Wh" in run_cli(capsys, "forecast", "-").out
