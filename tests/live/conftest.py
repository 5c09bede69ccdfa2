import sys

import pytest

from support.live import Processes


@pytest.fixture
def processes(tmp_path):
    if sys.platform == "win32":
        pytest.skip("needs FIFOs and signals")
    with Processes(tmp_path) as started:
        yield started
