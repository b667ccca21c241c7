from pathlib import Path

import pytest

from snowpac.cli import main


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    (here := tmp_path / "my study").mkdir()
    monkeypatch.chdir(here)
    return Path(here)


@pytest.fixture
def snowpac(capsys):
    def call(*argv):
        code = main(argv)
        return code, "".join(capsys.readouterr())

    return call
