from pathlib import Path

import pytest

DATA = Path(__file__).resolve().parents[4] / "shared" / "data"


@pytest.fixture
def saved(tmp_path):
    """Writes text or bytes to a file whose name tells nothing of its format."""

    def save(content, name="input"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


@pytest.fixture
def data():
    if not DATA.is_dir():
        pytest.skip("the public sample files are not in ../shared/data")
    return DATA
