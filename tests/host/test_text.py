import pytest
from hypothesis import given
from hypothesis import strategies as st

from forebay.errors import InputError
from forebay.text import MAX_TOML_BYTES, decode_text, read_toml

SAMPLE = "power (µW/m²),20°\n1,2\n"


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "a.toml").write_bytes(text.encode())
        return read_toml(tmp_path / "a.toml", "node file")

    return read


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_usual_encodings_give_the_same_text(encoding):
    assert decode_text(SAMPLE.encode(encoding)) == SAMPLE


def test_a_stray_byte_spoils_nothing_else():
    assert decode_text("µ".encode() + b" caf\xe9") == "µ café"


@given(st.binary())
def test_any_bytes_give_text_that_can_be_printed(data):
    assert decode_text(data).encode()[:3] != b"\xef\xbb\xbf"


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("a = 0,08 # comment", 0.08),
        ("a = 0,125", 0.125),
        ("a = 3,7\r", 3.7),
        ("a = .5\r\n", 0.5),
        ("a = 5.", 5.0),
        ("a = 5,5e-6", 5.5e-6),
        ("a = True", True),
        ("a\xa0=\xa00,5", 0.5),
        ("a = −9", -9),
        ("a = “deep”", "deep"),
        ("```toml\na = 1\n```\n", 1),
        ("a = 1\n\x1a", 1),
        ("a = [1,5]\nb = .5", [1, 5]),
        ('a = "“1,5” \xa0"\nb = .5', "“1,5” \xa0"),
    ],
)
def test_slips_with_one_meaning_are_mended(read, text, value):
    assert read(text)["a"] == value


@pytest.mark.parametrize(
    ("line", "advice"),
    [
        ("b = 125,000", "write 125000 or 125.000"),
        ("b = 80 %", "0.8"),
        ("b = 80 mW", "only the number"),
        ("b =", "value is missing"),
        ("b = deep", '"deep"'),
        ("a = 2", "twice"),
        ("b: 2", "key = value"),
        (r'b = "C:\data\x.csv"', "single quotes"),
        ("[table", "]"),
    ],
)
def test_other_mistakes_name_the_line_and_the_remedy(read, line, advice):
    with pytest.raises(InputError, match="line 2") as caught:
        read(f"a = 1\n{line}\n")
    assert advice in str(caught.value)


@pytest.mark.parametrize(
    "text",
    ["a = " + "[" * 5000, "a = " + "9" * 5000, "#" * (MAX_TOML_BYTES + 1)],
    ids=["deep", "digits", "size"],
)
def test_extremes_get_a_short_message(read, text):
    with pytest.raises(InputError) as caught:
        read(text)
    assert len(str(caught.value)) < 400


@pytest.mark.parametrize("part", [".a", ' . "a.b"', ".'a'", "\xa0.\xa0a"])
@pytest.mark.parametrize("form", ["a{} = 1", "[a{}]", "b = {{a{} = 1}}", "a{}"])
def test_a_key_of_many_parts_is_refused_before_it_is_parsed(read, part, form):
    with pytest.raises(InputError, match="line 2 has a key of more than 8 dotted parts"):
        read("# x\n" + form.format(part * 100))


def test_dots_in_text_are_no_key_but_too_many_tables_are_refused(read):
    assert read('a = "site.2020.01.01.to.2021.01.01.x.csv"')["a"].startswith("site")
    with pytest.raises(InputError, match="over 500,000 dots"):
        read("".join(f"[k{n}.a.a.a.a.a.a]\n" for n in range(90_000)))
