import pytest

from rlpp_gtfs import InputError
from rlpp_gtfs.city.notes import Notes
from rlpp_gtfs.inputs.files import Reading
from rlpp_gtfs.inputs.tabular.tables import parse_table


def parse(text, encoding="utf-8", notes=None):
    return parse_table(text.encode(encoding), "t.csv", ["id", "x"], [], Reading(notes or Notes()))


def test_ids_that_look_like_numbers_or_gaps_stay_text():
    assert parse("id,x\nNA,1\n007,1\n null ,1\n1e5,1\n").text("id").tolist() == [
        "NA",
        "007",
        "null",
        "1e5",
    ]


def test_a_trailing_comma_shifts_no_column():
    assert parse("id,x\na,1,\nb,2,\n").rows.to_numpy().tolist() == [["a", "1"], ["b", "2"]]


def test_a_file_that_is_not_utf8_is_read_with_a_remark():
    notes = Notes()
    assert parse("id,x\nCafé,1\n", "cp1252", notes).text("id").tolist() == ["Café"]
    assert "Windows-1252" in notes.remarks[0]


def test_a_repeated_header_is_dropped_and_counted():
    notes = Notes()
    assert len(parse("id,x\na,1\nid,x\nb,2\n", notes=notes)) == 2
    assert notes.dropped == {"rows of t.csv": {"repeat the header": 1}}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("id,y\na,1\n", "lacks x"),
        ("id,x,x\na,1,2\n", "x appears twice"),
        ("id,x\na,1\nb,2,3\n", "line 3: there are 3 cells"),
        ('id,x\na,1\n"b,2\nc,3\n', "line 3: a quote"),
        ('id,x\n"a,1\nb,2\nc",3\n', "line 2: a quote"),
        ("Title\n\nid,x\n\na,one\n", "line 5: x is 'one'"),
        ("id,x\na,inf\n", "line 2: x is 'inf'"),
        ("id,x\na,\n", "line 2: x is blank"),
        ("\0\1\2", "not a text file"),
    ],
)
def test_damage_is_named_by_its_line(text, message):
    with pytest.raises(InputError, match=message):
        parse(text).numbers("x", 0, 9)


def test_one_stray_byte_does_not_garble_a_utf8_file():
    content = "id,x\nCafé Müller,1\nRéunion,2\n".encode() + b"caf\xe9,3\n"
    with pytest.raises(InputError, match="line 4: a byte here is not UTF-8"):
        parse_table(content, "t.csv", ["id", "x"], [], Reading())
