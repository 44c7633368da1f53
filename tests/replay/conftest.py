from tests.live.conftest import run  # noqa: F401 - a fixture
