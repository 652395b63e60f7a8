"""Any input gives a result or an InputError, whose message can be printed."""

import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dispatcher.district.files import load_district, parse_district
from dispatcher.district.importers.starter import write_starter
from dispatcher.district.model import District
from dispatcher.district.settings import Settings
from dispatcher.errors import InputError
from dispatcher.reading.shapes import shape_of
from dispatcher.state.events import MODELS, BaseEvent, parse_event
from dispatcher.state.log import read_rows

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=300)

DISTRICT = {
    "format": 1,
    "name": "d",
    "timezone": "America/Denver",
    "buses": [{"id": "a", "source": True}, {"id": "b", "load_kw": 1.5}],
    "lines": [{"id": "l", "from": "a", "to": "b"}],
    "stations": [{"id": "s", "bus": "a", "mers": ["m"]}],
    "roads": [{"from": "s", "to": "j", "minutes": 1}],
    "fleet": [{"id": "m", "start": "s", "speed_kmh": 30}],
}
SAMPLES = [
    json.dumps(DISTRICT).encode(),
    b"name: d\nbuses:\n- &a {id: a, source: y}\n- {<<: *a, id: 007}\nsettings: {encoding: cp1251}",
    b'{"type": "fault", "time": "2026-01-15T08:00:00Z", "line": "l", "eta_min": 70}\n' * 2,
    b'[{"type": "repair", "time": 1768464000, "line": "a-b"}]',
    b'Storm\ntype;time;line;eta_min\nfault;15/01/2026 8:00 AM;"l";7,5\n',
]
SPLINTERS = [*(bytes([c]) for c in b"\"'{}[],;:\n\t\0\\&*!-.9e\xe9\xff"), b"\\ud800", b"NaN", b""]
AWKWARD = [
    *("", " ", "nan", "1e999", "1,234", "²", "٣", "\ud800", "\0", "a/../b", "America", "9" * 400),
    *("31/02/2026", "9999-12-31T23:59:59-23:59", "jan 1 2026 1:00 +99", "20261399", "idna"),
]
scalars = (
    st.none()
    | st.booleans()
    | st.integers()
    | st.floats()
    | st.text(st.characters(), max_size=12)
    | st.text("0123456789-/.:, TZ+", max_size=25)
    | st.sampled_from([*AWKWARD, 10**400])
)
values = (
    scalars
    | st.lists(scalars, max_size=2)
    | st.dictionaries(st.text(max_size=3), scalars, max_size=2)
)


@st.composite
def damaged(draw, samples):
    data = draw(st.sampled_from(samples))
    for _ in range(draw(st.integers(0, 4))):
        at = draw(st.integers(0, len(data)))
        splinter = draw(st.sampled_from(SPLINTERS) | st.binary(max_size=3))
        data = data[:at] + splinter + data[at + draw(st.integers(0, 3)) :]
    return data


def gives(kind, read, *arguments):
    try:
        return isinstance(read(*arguments), kind)
    except InputError as error:
        return 0 < len(str(error).encode()) < 3000


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("fuzz")


@seeded
@given(data=st.binary() | damaged(SAMPLES))
@pytest.mark.slow
def test_any_bytes_as_a_district_or_a_log(folder, data):
    for path in (folder / "file.json", folder / "file.yaml"):
        path.write_bytes(data)
        assert gives(District, load_district, path)
    assert gives(list, read_rows, path, parse_district(DISTRICT))


@settings(seeded, max_examples=60)
@given(data=st.data())
def test_a_damaged_workbook_as_a_log(folder, data):
    if not (whole := folder / "whole.xlsx").exists():
        write_starter(whole)
    content = bytearray(whole.read_bytes())
    content[data.draw(st.integers(0, 5000))] = data.draw(st.integers(0, 255))
    (folder / "log.xlsx").write_bytes(content)
    assert gives(list, read_rows, folder / "log.xlsx", parse_district(DISTRICT))


@seeded
@given(data=st.data(), value=values)
def test_any_value_at_any_key_of_a_district(data, value):
    district = json.loads(json.dumps(DISTRICT)) | {"settings": {}}
    part = data.draw(st.sampled_from(["", "settings", "buses", "stations", "roads", "fleet"]))
    model = shape_of(District).inner.get(part, District)
    target = district if not part else district[part] if model is Settings else district[part][0]
    target[data.draw(st.sampled_from(list(shape_of(model).kinds)))] = value
    assert gives(District, parse_district, district)


@settings(seeded, max_examples=600)
@given(data=st.data(), kind=st.sampled_from(list(MODELS)))
def test_any_fields_as_an_event(data, kind):
    keys = st.sampled_from([*MODELS[kind].model_fields, "TYPE", "\ud800"])
    fields = {"type": kind, "time": 1768464000} | data.draw(
        st.dictionaries(keys, values, max_size=4)
    )
    assert gives(BaseEvent, parse_event, fields)
    assert gives(BaseEvent, parse_event, data.draw(values | st.binary(max_size=4)))
