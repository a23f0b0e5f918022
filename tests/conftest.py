import os
from pathlib import Path

import pytest
from hypothesis import settings

from videodeblock.media.output.encoding.priority import keeping_priority

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def own_cache(tmp_path_factory):
    """Keeps the tests' indexes out of the user's cache folder."""
    os.environ["XDG_CACHE_HOME"] = str(tmp_path_factory.mktemp("cache"))


@pytest.fixture(scope="session")
def wild():
    """A folder of files from real encoders, which is no part of the repository."""
    folder = Path(os.environ.get("VIDEODEBLOCK_REAL_FILES", "no such folder"))
    if not folder.is_dir():
        pytest.skip("VIDEODEBLOCK_REAL_FILES does not name a folder")
    return folder


@pytest.fixture(autouse=True)
def usual_priority():
    """Tests that open SVT-AV1 themselves would leave their worker in real time, where it starves the browser."""
    with keeping_priority():
        yield
