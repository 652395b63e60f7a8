import pytest

from dispatcher import limits
from dispatcher.errors import InputError
from dispatcher.reading.notices import collecting
from dispatcher.reading.text import decode, read_text


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r", "\r\r\n"])
def test_unicode_in_any_form_and_any_line_end_gives_the_same_text(encoding, end):
    assert decode(f"id,name{end}1,Müller{end}".encode(encoding), "f") == "id,name\n1,Müller\n"


@pytest.mark.parametrize(
    ("name", "page"),
    [
        ("Hôpital Général", "cp1252"),
        ("Łódź Główna", "cp1250"),
        ("Городская больница", "cp1251"),
        ("さくら病院", "cp932"),
    ],
)
def test_a_guessed_code_page_is_told_with_its_line_and_its_setting(name, page):
    with collecting() as notices:
        assert decode(f"id\n{name}\n".encode(page), "f.csv") == f"id\n{name}\n"
    (told,) = notices
    assert told.startswith("f.csv: line 2") and page in told and "settings.encoding" in told


def test_known_names_or_the_setting_settle_a_code_page_without_remark():
    with collecting() as notices:
        assert decode("Plzeň".encode("cp1250"), "f", known=["Plzeň"]) == "Plzeň"
        assert decode("Plzeň".encode("cp1250"), "f", "cp1250") == "Plzeň"
        assert decode("Plzeň".encode(), "f", "cp1250") == "Plzeň"
    assert notices == []


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        ("é\nü\n".encode() + b"caf\xe9\n", "line 3: has a byte that is not UTF-8"),
        ("变电站".encode("gbk"), "code page is unclear.*settings.encoding"),
        (b"first line\nsecond\0line", "line 2: holds a NUL"),
        (b"\xd0\xcf\x11\xe0....", "a workbook or another Office file"),
        (b"\xff\xfea\x00b", "not valid utf-16"),
    ],
)
def test_what_is_not_text_is_refused_with_the_cause(data, cause):
    with pytest.raises(InputError, match=cause):
        decode(data, "f")


def test_a_file_past_the_limit_is_refused_by_its_size(tmp_path):
    with (tmp_path / "big").open("wb") as file:
        file.truncate(limits.FILE_BYTES + 1)
    with pytest.raises(InputError, match="bytes is past the limit"):
        read_text(tmp_path / "big")
