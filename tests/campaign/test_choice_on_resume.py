from orchestrator.campaign.control.recovery import most_urgent
from orchestrator.store import Store
from tests.campaign.tank import write_tank


def test_a_real_rig_whose_process_died_comes_before_newer_campaigns():
    with Store(None) as store:
        for mode, state in (("armed", "running"), ("dry-run", "running"), ("armed", "held")):
            store.add_campaign(name="", entry="", files={}, settings={"mode": mode}, versions={}, state=state)
        assert most_urgent(store).id == 1
        store.update_campaign(1, state="held")
        assert most_urgent(store).id == 2


def test_the_advice_to_go_on_names_the_campaign(cli, tmp_path, monkeypatch):
    async def reject(*_):
        return False

    monkeypatch.setattr("orchestrator.cli.terminal.Keyboard.approve", reject)
    result = cli("run", write_tank(tmp_path), "--dry-run", "--approve", "--quick", "--workers", 1)
    assert "To go on: pilotloop resume --workspace pilotloop-workspace --campaign 1" in result.out
