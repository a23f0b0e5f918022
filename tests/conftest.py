import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def wild():
    """A folder of files from real encoders, which is no part of the repository."""
    folder = Path(os.environ.get("VIDEODEBLOCK_REAL_FILES", "no such folder"))
    if not folder.is_dir():
        pytest.skip("VIDEODEBLOCK_REAL_FILES does not name a folder")
    return folder
