import tempfile
from contextlib import ExitStack, closing

import pytest


@pytest.fixture
def keep():
    """Closes what it is given when the test ends."""
    with ExitStack() as stack:
        yield lambda thing: stack.enter_context(closing(thing))


@pytest.fixture
def endpoint():
    with tempfile.TemporaryDirectory() as folder:  # tmp_path can be too long for a socket
        yield f"ipc://{folder}/socket"
