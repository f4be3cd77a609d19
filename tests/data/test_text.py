import pytest

from stsim._text import read_text
from stsim.errors import InputError

WIDE = ["utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-le", "utf-32-be"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp1252", *WIDE])
def test_encodings_and_line_endings(tmp_path, encoding):
    (path := tmp_path / "a").write_bytes("Zürich,€\r\n1,2\r3,4\r\r\n5,6\n".encode(encoding))
    assert read_text(path) == "Zürich,€\n1,2\n3,4\n5,6\n"


def test_a_stray_windows_byte_leaves_the_rest_as_utf8(tmp_path):
    (path := tmp_path / "a").write_bytes("São ".encode() + "Zürich".encode("cp1252"))
    assert read_text(path) == "São Zürich"


def test_a_named_encoding_yields_only_to_a_byte_order_mark(tmp_path):
    for encoding in ("cp1250", "utf-16"):
        (path := tmp_path / "a").write_bytes("Łódź".encode(encoding))
        assert read_text(path, "cp1250") == "Łódź"
    path.write_text("a")
    with pytest.raises(InputError, match="'latin-99' is not an encoding"):
        read_text(path, "latin-99")


@pytest.mark.parametrize(
    ("contents", "message"),
    [(None, "does not exist"), (b" \r\n", "is empty"), (b"PK\x03\x04\x14\0abcdef", "not plain")],
)
def test_unusable_files_are_named(tmp_path, contents, message):
    path = tmp_path / "a.csv"
    if contents is not None:
        path.write_bytes(contents)
    with pytest.raises(InputError, match=rf"a\.csv.*{message}"):
        read_text(path)


def test_a_folder_is_refused(tmp_path):
    with pytest.raises(InputError, match="is a folder"):
        read_text(tmp_path)
