from pathlib import Path

import pytest

from . import outside

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/release.json"))
assert RELEASES, "with no release recorded, these tests would all be skipped"


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def release(request):
    return request.param


@pytest.fixture(
    params=[r for r in RELEASES if (r / "switching.json").exists()], ids=lambda r: r.name
)
def switching_release(request):
    return request.param


@pytest.fixture(params=[r for r in RELEASES if (r / "filled.json").exists()], ids=lambda r: r.name)
def filled_release(request):
    return request.param


@pytest.fixture
def client(tmp_path):
    with outside.server(tmp_path) as running:
        yield running
