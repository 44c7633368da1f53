import pytest

from equicell.logs import Overrides, read_log, read_profile


@pytest.fixture(scope="session")
def read(tmp_path_factory):
    """Saves a text as log.csv and reads it as a profile."""
    path = tmp_path_factory.mktemp("logs") / "log.csv"

    def save_and_read(text, **overrides):
        path.write_bytes(text.encode())
        return read_profile(path, Overrides(**overrides))

    return save_and_read


@pytest.fixture
def load(tmp_path):
    """Saves a text or bytes and reads it as a log."""

    def save_and_read(content, name="log.csv", **overrides):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_log(path, Overrides(**overrides))

    return save_and_read
