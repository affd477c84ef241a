import shutil

import pytest

from analysis.errors import InputError
from analysis.files import SourceFiles
from analysis.model import load_model, parse_model
from drivers import builtin_profiles
from orchestrator.rig import load_rig
from orchestrator.rig.planning.binding import Binding, check_rig
from tests.rig.test_plant_contract import MODEL, edit
from tests.support import CONFIG

SAFE = "set = { damper = 0, Ta = 20, RH = 0 }"


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(CONFIG / "dryer", tmp_path / "dryer")


@pytest.mark.parametrize("path", sorted(CONFIG.glob("*/rig.toml")), ids=lambda path: path.parent.name)
def test_each_example_serves_its_model_and_stays_on_loopback(path):
    rig = load_rig(path)
    check_rig(rig, load_model(path.parent / "model.toml"))
    assert all(each.startswith("127.0.0.1:") for each in rig.instruments.endpoints)


def test_a_rig_without_a_safe_state_is_refused(folder):
    text = (folder / "rig.toml").read_text()
    with pytest.raises(InputError, match="has no safe state"):
        edit(folder, (text[text.index("[[safe]]") :], ""))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (SAFE, "set = { Ta = 20, RH = 0 }", "safe: The safe state says nothing of damper"),
        (SAFE, SAFE.replace("20", "5"), "safe.1.set.Ta: 5 is outside the channel's limits"),
        (SAFE, SAFE.replace("Ta", "mass"), "'mass' is not a channel with a set-point"),
        ('"Ta < 40"', '"X < 0.1"', "Unknown name 'X'"),
        ('"Ta < 40"', '"Ta - 40"', "not a comparison"),
        ("trip_above = 100", "trip_abov = 100", "Did you mean 'trip_above'"),
        ("trip_above = 100", 'trip_above = "100 kg"', "channels.Ta.trip_above"),
        ("trip_above = 100", 'max_age = "15 s"', "under two ticks"),
        ("trip_above = 100", 'ramp_down = "5 K"', "not a rate"),
        ("max = 95\n", "", "needs both min and max"),
        ("max = 95", "max = 5", "min is not below max"),
        ('write = "plc.sp1"\n', "", "nothing says where to write it"),
        ('write = "plc.sp1"', 'write = "plc.pv1"', "read-only"),
        ('write = "plc.sp2"', 'write = "plc.coil1"', "writes to plc.coil1 too"),
        ('"plc.pv1"', '"plk.pv1"', "Did you mean 'plc'"),
        ('"balance.weight"', '"balance.wieght"', "Did you mean 'weight'"),
        ('"balance.weight"', '"weight"', "DEVICE.POINT"),
        ('read = "balance.weight"\n', "", "connected to nothing"),
        ('points.pv1 = { unit = "degC" }\n', "", "Nothing says which unit plc.pv1 has on the wire"),
        ('write = "plc.coil1"', 'write = "plc.coil1"\ntrip_above = 1', "needs a reading"),
        ('"generic-plc"', '"generic_plc"', "devices.plc.profile: There is no such profile"),
        ("mass/dry_mass - 1", "mass/dry_mas - 1", "Did you mean 'dry_mass'"),
        ("mass/dry_mass - 1", "__import__(mass)", "Unknown function"),
        ("operator = true", "operator = false", "no operator to enter this"),
        ('name = "open damper"', 'name = "profile"', "name of a phase"),
        ('tick = "10 s"', "tick = 0", "A tick cannot be under"),
        (
            "[channels.X]",
            "[channels.Xm]",
            "No channel serves the model's output 'X'. Add [channels.X], or rename 'Xm'",
        ),
        ('unit = "kg/kg"', 'unit = "degC"', "channels.X.unit: Cannot convert"),
    ],
)
def test_a_mistake_is_named_with_its_place(folder, old, new, message):
    with pytest.raises(InputError) as caught:
        check_rig(edit(folder, (old, new)), MODEL)
    assert message in str(caught.value)
    assert "rig.toml" in str(caught.value)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("dry_mass = 200", "", "entries.dry_mass: A simulated operator needs a number from 20 to 2000"),
        ("tau1     = 0.549", "", "tau1: no true value is given"),
        ('equals = "dry_mass*(1 + X)", ', "", "sensors.mass: The model has no 'mass'"),
    ],
)
def test_a_plant_file_that_does_not_fit_the_rig_is_named_and_may_be_dropped(folder, old, new, message):
    (folder / "plant.toml").write_text((folder / "plant.toml").read_text().replace(old, new))
    with pytest.raises(InputError, match=f"plant.toml: .*{message}.*remove `plant`"):
        check_rig(edit(folder), MODEL)
    check_rig(edit(folder, ('plant = "plant.toml"', "")), MODEL)


def test_amounts_may_carry_units(folder):
    changes = ("max = 95", 'max = "203 °F"'), ('"0.5 K"', '"0.9 °F"'), ('"20 K/min"', '"1200 K/h"')
    drive = edit(folder, *changes).drives["Ta"]
    assert (drive.high, drive.settle_band, drive.response.max_rise) == pytest.approx((95, 0.5, 1 / 3))


def test_the_response_is_in_the_models_units(folder):
    text = (folder / "model.toml").read_text().replace('time_unit = "s"', 'time_unit = "min"')
    model = parse_model(text.replace('"degC"', '"degF"'))
    rig = edit(folder, ("max = 95", 'max = 95\nramp_down = "5 K/min"\nstart = 25'))
    response = Binding(rig, model).responses()["Ta"]
    found = response.lag, response.max_rise, response.max_fall, response.low, response.high, response.start
    assert found == pytest.approx((0.5, 36, 9, 59, 203, 77))


def test_a_rig_is_rebuilt_from_the_copies_of_its_files_alone(folder):
    shutil.copy(builtin_profiles()["generic-plc"], folder / "my-plc.toml")
    edit(folder, ('"generic-plc"', '"my-plc.toml"'))
    files = SourceFiles(folder)
    first = load_rig(folder / "rig.toml", files)
    shutil.rmtree(folder)
    assert set(files.texts) == {"rig.toml", "plant.toml", "my-plc.toml"}
    assert load_rig(folder / "rig.toml", SourceFiles(folder, files.texts)).identity == first.identity


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('read = "thermocouples.ch1"', 'read = "thermocouples.ch0"', "centre and top read thermocouples.ch0"),
        ("max = 130", "max = 140", "Tr can be set beyond its own trip limits"),
        (
            'when = "vent < 0.5 and door > 0.5 and Tr > 100"',
            "",
            "'pressurise' gives air an intermediate value",
        ),
        ("set = { vent = 1 }", "set = { vent = 0.5 }", "sets the switch vent to 0.5"),
    ],
)
def test_check_warns_of_what_is_allowed_but_doubtful(cli, tmp_path, old, new, words):
    folder = shutil.copytree(CONFIG / "retort", tmp_path / "retort")
    assert cli("check", folder / "rig.toml", "--json").json["warnings"] == []
    edit(folder, (old, new))
    (warning,) = cli("check", folder / "rig.toml", "--json").json["warnings"]
    assert words in warning
