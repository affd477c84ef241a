import pytest

from analysis.errors import InputError
from orchestrator.campaign.config.file import load_campaign
from tests.later.bath import write_bath

SAFE = "safe = [{ set = { Tb = 20 }, hold = 60 }]"
OUTPUT = 'later.T = { unit = "degC" }'


@pytest.mark.parametrize(
    ("old", "new", "place"),
    [
        (OUTPUT, 'later.T = { unit = "degC", trip_above = 95 }', "later.T.trip_above"),
        (SAFE, f'{SAFE}\ntrips.hot.when = "Tb > 1 and T > 95"', "trips.hot.when"),
        (SAFE, f'{SAFE}\nchannels.gap.equals = "Tb - 2*T"', "channels.gap.equals"),
        (SAFE, f'{SAFE}\nstart = [{{ until = "abs(T - 20) < 1" }}]', "start.1.until"),
        (SAFE, f'{SAFE}\nstart = [{{ set = {{ Tb = "water + 5" }} }}]', "start.1.set.Tb"),
        ("hold = 60", 'only_if = "T < 60"', "safe.1.only_if"),
        ("hold = 60", 'when = "T > 60"', "safe.1.when"),
    ],
)
def test_nothing_that_acts_on_the_plant_may_rest_on_a_later_reading(tmp_path, old, new, place):
    with pytest.raises(InputError, match="comes only after the run") as refusal:
        load_campaign(write_bath(tmp_path, (old, new)))
    assert refusal.value.place.key == place


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        (OUTPUT, "later.T = {}", "unit"),
        (OUTPUT, 'later.T = { unit = "bar" }', "bar"),
        (OUTPUT, "", r"add \[later.T\]"),
        (OUTPUT, 'later.T = { unit = "degC", lag = 5 }', "Only a reference takes a lag"),
        (OUTPUT, f'{OUTPUT}\nlater.Tb.unit = "degC"', "declared twice"),
        (OUTPUT, f'{OUTPUT}\nlater.T0.unit = "degC"', "Only an output can come later"),
        ('same_as = "Tb"', 'same_as = "T"', "not a channel with readings"),
    ],
)
def test_a_mistaken_declaration_is_refused(tmp_path, old, new, words):
    with pytest.raises(InputError, match=words):
        load_campaign(write_bath(tmp_path, (old, new)))


def test_a_unit_that_is_spelt_like_a_later_name_is_no_reliance(tmp_path):
    changes = [
        (SAFE, 'later.K.unit = "degC"\nsafe = [{ set = { Tb = "300 K" } }]'),
        ("[sensors]", '[sensors]\nK.equals = "T"'),
    ]
    assert "K" in load_campaign(write_bath(tmp_path, *changes)).rig.later
