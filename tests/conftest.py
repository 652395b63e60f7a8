import json

import pytest

from dispatcher.horizon import compiled
from tests.live import Room, server_in
from tests.support import tiny_data


def pytest_configure():
    """So that every test, and every process that one starts, plans on the same kernels."""
    compiled.compile_now()


@pytest.fixture
def server(tmp_path):
    with server_in(tmp_path / "server") as running:
        yield running


@pytest.fixture
def room(server):
    return Room(server.url)


@pytest.fixture
def tiny_file(tmp_path):
    path = tmp_path / "tiny.json"
    path.write_text(json.dumps(tiny_data()))
    return path
