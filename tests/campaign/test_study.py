from tests.campaign.tank import write_tank


def test_a_study_compares_strategies_and_does_not_depend_on_the_workers(cli, tmp_path):
    arguments = "study", write_tank(tmp_path), "--repeats", 8, "--json"
    result = cli(*arguments, "--compare", "grid", "--workers", 1).json
    assert (result["repeats"], result["median_runs"]) == (8, 2)
    assert min(result["coverage"].values()) >= 0.75
    (grid,) = result["compared"]
    assert grid["median_half_width"]["K"] > result["median_half_width"]["K"]
    assert cli(*arguments, "--workers", 2).json == result | {"compared": []}


def test_an_unknown_strategy_gets_a_suggestion(cli, tmp_path):
    assert "Did you mean 'grid'" in cli("study", write_tank(tmp_path), "--compare", "grd").err
