from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def shared_data():
    """The folder of real images beside the clone; tests that use it skip where it is absent."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("../shared/data is absent")
    return folder
