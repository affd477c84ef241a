import pytest

from tests.support import CONFIG

NETWORK = CONFIG / "thermal-network" / "model.toml"
CHAIN = CONFIG / "reaction-chain" / "model.toml"
MONOD = CONFIG / "monod" / "model.toml"


def test_json_has_verdicts_combinations_and_remedies(cli):
    document = cli("identifiability", NETWORK, "--measure", "T1", "--json").json
    assert document["parameters"] == dict.fromkeys(["R1", "R2", "R3", "R4", "C2", "C3"], "unidentifiable") | {
        "C1": "global"
    }
    assert len(document["combinations"]) == document["rank"] == 6
    assert "vary Tamb" in document["remedy"]
    assert "transfer function" in document["method"]


def test_text_shows_the_other_solution_and_the_tableau(cli):
    outcome = cli("identifiability", CHAIN, "--measure", "x3", "--tableau")
    for phrase in (
        "several isolated values",
        "stay the same with k1",
        "k1 + k2, k1*k2",
        "Order",
        "Certainty:",
    ):
        assert phrase in outcome.out


@pytest.mark.parametrize(
    ("path", "options", "lost"),
    [
        (NETWORK, ["--measure", "T1", "--vary", "Tamb"], 0),
        (NETWORK, ["--measure", "T1", "--set", "R1=2"], 0),
        (NETWORK, ["--measure", "T1,T2", "--set", "p=0"], 7),
        (MONOD, ["--measure", "cs"], 0),
        (MONOD, ["--measure", "cs", "--unknown-initial"], 1),
        (CONFIG / "ascorbic" / "model.toml", [], 2),
        (CONFIG / "ascorbic" / "model.toml", ["--across-runs", "T"], 0),
        (CONFIG / "dryer" / "model.toml", ["--constant", "Ta", "--several-runs"], 0),
    ],
)
def test_options_change_the_question(cli, path, options, lost):
    verdicts = cli("identifiability", path, "--local-only", "--json", *options).json["parameters"]
    assert list(verdicts.values()).count("unidentifiable") == lost


def test_one_run_says_when_several_would_do(cli):
    outcome = cli("identifiability", CONFIG / "ascorbic" / "model.toml")
    assert "make several runs that differ in T" in outcome.out


def test_a_linearised_verdict_is_labelled(cli):
    document = cli("identifiability", MONOD, "--about", "cs=10", "--local-only", "--json").json
    assert document["linearised"]
    assert "linearised about an operating point" in document["notes"][-1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--measure", "cx"], "'cx' is not an output"),
        (["--constant", "cb"], "'cb' is not an input"),
        (["--vary", "cb"], "'cb' is not an input"),
        (["--set", "ks=1"], "Did you mean 'Ks'"),
        (["--set", "Ks=five"], "'five' is not a number"),
        (["--about", "Y=1"], "'Y' is not a state or an input"),
        (["--method", "laplace"], "'laplace' is not a method"),
        (["--method", "similarity"], "needs a linear model"),
    ],
)
def test_bad_options_are_explained(cli, options, message):
    outcome = cli("identifiability", MONOD, *options)
    assert outcome.code == 2
    assert message in outcome.err
