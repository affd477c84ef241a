import pytest

from analysis.errors import InputError
from analysis.files import parse_toml, read_text
from analysis.units import linear_map, quantity


@pytest.mark.parametrize(
    ("text", "unit", "expected"),
    [
        *((f"212 {label}", "degC", 100) for label in ("°F", "F", "deg F", "DEGF", "ºF", "℉", "Fahrenheit")),
        *(
            (f"100 {label}", "K", 373.15)
            for label in ("°C", "C", "deg. C", "oC", "℃", "°С", "degree_Celsius")
        ),
        *((f"45 {label}", "dimensionless", 0.45) for label in ("%", "%RH", "% r.H.", "percent")),
        ("2 h", "s", 7200),
        ("2HRS", "min", 120),
        ("1 h 30 min", "min", 90),
        ("1:30:00", "h", 1.5),
        ("−40 °F", "degC", -40),
        ("9 °F", "delta_degC", 5),
        ("9 °F/min", "K/h", 300),
        ("6/min", "1/s", 0.1),
        ("6 min-1", "s^-1", 0.1),
        ("1 lb", "g", 453.59237),
        ("3.6 m³/h", "L/s", 1),
        ("50 mg/100 g", "g/kg", 0.5),
        ("20 W/m2K", "kW/(m2 K)", 0.02),
        ("3 CFU/mL", "cfu/L", 3000),
        ("6 Log cfu/g", "log CFU/g", 6),
    ],
)
def test_quantities(text, unit, expected):
    assert quantity(text, unit, "") == pytest.approx(expected, rel=1e-12)


def test_a_difference_takes_no_offset():
    assert quantity("3.6 °F", "degC", "", difference=True) == pytest.approx(2)
    assert linear_map("K", "degC", difference=True) == (1, 0)


@pytest.mark.parametrize(
    ("text", "unit"),
    [
        ("1,5 h", "s"),
        ("1 500 s", "s"),
        ("1:30", "s"),
        ("2 kg", "s"),
        ("2 h", None),
        ("1e999", "s"),
        ("20 % wb", "% db"),
        ("6 log CFU/mL", "log CFU/L"),
        ("2 barg", "bar"),
        ("3 dBm", "W"),
        ("1 s**9**9**9", "s"),
    ],
)
def test_what_cannot_be_converted_is_refused(text, unit):
    with pytest.raises(InputError):
        quantity(text, unit, "")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
def test_files_as_notepad_saves_them(write, encoding, line_end):
    path = write(f'name = "Étuve"{line_end}max = "90 °C"{line_end}'.encode(encoding))
    assert parse_toml(read_text(path), "") == {"name": "Étuve", "max": "90 °C"}


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        ("cp1251", "Автоклав"),
        ("cp1251", "сушка яблок"),
        ("gbk", "苹果干燥"),
        ("cp932", "殺菌能力"),
        ("cp932", "りんごの乾燥"),
        ("cp949", "사과 건조"),
        ("cp1252", "Größe"),
    ],
)
def test_files_in_a_windows_code_page(write, encoding, name):
    assert parse_toml(read_text(write(f'a = 1\nname = "{name}"\n'.encode(encoding))), "")["name"] == name


def test_pasted_typography_is_undone_outside_strings():
    text = '```toml\nrate\xa0= “k*x”\nlow = −3\nname = "a\xa0– b"\n```\n'
    assert parse_toml(text, "") == {"rate": "k*x", "low": -3, "name": "a\xa0– b"}


@pytest.mark.parametrize(
    ("line", "mend"),
    [
        ("a = 1,5", "decimal point"),
        ("a = .5", "each side"),
        ("a = 2 h", "unit in quotes"),
        ('a = "C:\\Users\\x"', "forward slashes"),
        ("a = { b = 1,\n c = 2 }", "one line"),
        ("z = 2", "once"),
    ],
)
def test_a_mistake_is_quoted_with_its_mend(line, mend):
    with pytest.raises(InputError, match=f"line 2.*{mend}"):
        parse_toml(f"z = 1\n{line}\n", "model.toml")
