import pytest

from saved_recordings import contents, run_solve


@pytest.fixture
def save(tmp_path, monkeypatch):
    """Writes a file into the working folder, which already holds the simulated job."""

    def save(name, data):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_bytes(data.encode("latin-1") if isinstance(data, str) else data)

    monkeypatch.chdir(tmp_path)
    for name, data in contents().items():
        save(name, data)
    return save


@pytest.fixture
def solve(save, capsys):
    return lambda words: run_solve(words, capsys)
