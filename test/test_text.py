import random
import warnings

import pytest

from amr_task_allocator import text
from amr_task_allocator.errors import InputError
from support.spellings import ENCODINGS


@pytest.mark.filterwarnings("ignore:.*Windows-1252")
@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", "\r\r\n"])
def test_every_encoding_and_line_end_gives_the_same_text(encoding, line_end):
    data = ENCODINGS[encoding](f"Zürich{line_end}€ 5{line_end}")
    assert text.decode(data, "f") == "Zürich\n€ 5\n"


def test_a_guessed_code_page_is_shown_unless_only_comments_depend_on_it():
    with pytest.warns(UserWarning, match="f:2: not UTF-8, so read as Windows-1252: 'Zürich'"):
        text.decode("a\nb,Zürich\n".encode("cp1252"), "f")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert text.decode("a: 1 # 生珠表\n".encode("cp932"), "f").startswith("a: 1 #")


@pytest.mark.filterwarnings("ignore:.*Windows-1252")
def test_one_stray_byte_does_not_spoil_the_rest_of_a_utf8_file():
    assert text.decode("Genève,".encode() + "Zürich".encode("cp1252"), "f") == "Genève,Zürich"


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"PK\x03\x04...", "workbook"),
        (b"\x89PNG\r\n\x1a\n\0 and more", "not a text file"),
        (b"\xff\xfea\0b", "damaged"),
    ],
)
def test_what_is_not_text_is_named(data, cause):
    with pytest.raises(InputError, match=cause):
        text.decode(data, "f")


def test_a_file_past_the_limit_is_refused_whether_or_not_its_size_is_known(tmp_path):
    with open(tmp_path / "big", "wb") as file:
        file.truncate(1 << 36)
    for path in (tmp_path / "big", "/dev/zero"):
        with pytest.raises(InputError, match="larger than the limit of 2 MiB"):
            text.read_text(path)


def test_a_missing_file_and_a_folder_are_bad_input(tmp_path):
    for path in (tmp_path / "none", tmp_path, "a\0b"):
        with pytest.raises(InputError):
            text.read_text(path)


@pytest.mark.parametrize("written", ["nan", "inf", "1_0", "1e999", "0x10", "", "1,5", "٣"])
def test_parse_number_refuses(written):
    assert text.parse_number(written) is None


def test_control_characters_are_spelt_out():
    assert text.terminal_safe("é\x1b[2J\u202e\r\nb") == "é\\x1b[2J\\u202e\\r\nb"
    assert text.quoted("a\n" + "b" * 100, 4) == "'a\\nbb...'"


def test_no_cell_starts_a_formula_and_every_cell_comes_back():
    rng = random.Random(0)
    for _ in range(2000):
        value = "".join(rng.choices("=+-@'\t a1", k=rng.randint(0, 4)))
        safe = text.spreadsheet_safe(value)
        assert not safe.lstrip().startswith(tuple("=+-@"))
        assert text.from_spreadsheet_safe(safe) == value


def test_did_you_mean():
    assert text.did_you_mean("Conters", ["ports", "counters"]) == "; did you mean 'counters'?"
    assert text.did_you_mean("zebra", ["ports", "counters"]) == ""
