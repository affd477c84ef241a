"""The way to the safe state of a retort that has a life of its own. It is judged by the plant's log."""

import asyncio
import itertools

import pytest

from analysis.errors import InputError
from analysis.experiment import Signal
from analysis.plan import Plan
from orchestrator.rig import Mode, acknowledge, load_rig, open_station, rig_status
from tests.rig.bench import MODEL, Recorder
from tests.rig.retort import COOL, FALLBACKS, HOT, PLAIN, VENT, retort, write

pytestmark = pytest.mark.usefixtures("no_leftover_tasks")


@pytest.mark.parametrize("fallback", FALLBACKS)
@pytest.mark.parametrize("phase", ["profile", "safe"])
@pytest.mark.parametrize("gap", ["stall", "link"])
async def test_a_plant_that_cooled_by_itself_is_not_heated_again(tmp_path, fallback, phase, gap):
    def begin():
        ends.append(r.clock.now() + 28)
        if gap == "stall":
            r.clock.stall = 28
        else:
            r.plant.bus.set_dropped()
            r.plant.timeline.at(ends[0], lambda: r.plant.bus.set_dropped(dropped=False))

    ends = []
    waypoint = "[[safe]]\nset = { air = 80 }\nhold = 30\n"
    async with retort(tmp_path, safe=waypoint + COOL + VENT, plant=FALLBACKS[fallback]) as r:
        r.recorder.at(100 if phase == "profile" else 10, begin, phase)
        outcome = await r.execute()
        assert max(r.truth("air", since=ends[0])) < 30
        assert max(r.writes("air", since=ends[0])) < 30
        assert (outcome.safe.confirmed, r.plant.setpoint("vent")) == (True, 1)


async def test_a_stall_between_the_reading_and_the_write_sends_nothing(tmp_path):
    async def stalling(channel, value, **options):
        if channel == "air" and 100 < value < 110 and not stalled:
            stalled.append(r.clock.now() + 60)
            await r.clock.sleep_until(stalled[0])
        return await write(channel, value, **options)

    stalled = []
    async with retort(tmp_path, plant=FALLBACKS["overwrites"]) as r:
        write, r.station.link.write = r.station.link.write, stalling
        assert (await r.execute()).safe.confirmed
        assert set(r.writes("air", since=stalled[0])) == {20}


@pytest.mark.parametrize("then", ["nothing", "abort"])
async def test_a_set_point_turned_down_at_the_panel_during_a_ramp_stays_down(tmp_path, then):
    async with retort(tmp_path, safe="[[safe]]\nset = { air = 80 }\nhold = 30\n" + COOL + VENT) as r:
        r.recorder.at(51, lambda: r.plant.write("air", 20.0))
        if then == "abort":
            r.recorder.at(51, r.abort.set)
        outcome = await r.execute(Plan(200, {"air": Signal([0, 200], [100, 125])}, (200,)))
        assert "to 20 by something else" in r.station.latched
        assert outcome.safe.confirmed
        turned = max(at for at, entry in enumerate(r.log) if entry.kind == "panel")
        assert {e.value for e in r.log[turned:] if (e.kind, e.name) == ("write", "air")} == {20}


async def test_a_run_whose_set_point_is_lost_near_its_end_does_not_count(tmp_path):
    async with retort(tmp_path) as r:
        r.recorder.at(199, lambda: r.plant.write("air", 20))
        outcome = await r.execute(Plan(199.5, {"air": Signal.constant(100)}, (100,)))
        assert (outcome.status, outcome.safe.confirmed) == ("tripped", True)


async def test_a_limit_broken_while_cooling_trips_at_once_and_stops_the_heartbeat(tmp_path):
    heard = []
    async with retort(tmp_path, plant="[watchdog]\ntimeout = 600\nfallback = { air = 20 }") as r:
        r.recorder.announce = lambda kind, text: heard.append((r.clock.now(), kind, text))
        r.recorder.at(4, lambda: r.plant.set_stuck("air", power=0.2), "safe")
        r.recorder.at(30, lambda: r.plant.set_stuck("air", False), "safe")
        outcome = await r.execute()
        over = min(e.time for e in r.log if (e.kind, e.name) == ("read", "air") and e.value > 133)
        assert heard[0][:2] == (over, "trip")
        assert r.last("heartbeat") < over
        assert (outcome.status, outcome.safe.confirmed) == ("completed", True)
        assert "above its limit of 133" in r.station.latched


async def test_plain_steps_do_not_call_a_plant_safe_that_is_still_over_its_limit(tmp_path):
    async with retort(tmp_path, safe=PLAIN) as r:
        r.recorder.at(100, lambda: r.plant.set_stuck("air", power=0.2))
        outcome = await r.execute()
        assert not outcome.safe.confirmed
        assert "above its limit of 133" in outcome.safe.detail


async def test_a_trip_that_still_waits_for_its_time_keeps_the_plant_from_being_called_safe(tmp_path):
    write(tmp_path, safe=PLAIN)
    rig = tmp_path / "rig.toml"
    rig.write_text(rig.read_text().replace("[trips]", '[trips]\nhot = { when = "core > 60", time = 15 }'))
    async with open_station(load_rig(rig), MODEL, mode=Mode.DRY_RUN) as station:
        station.plant.set_error("core", 80.0)
        outcome = await station.make_safe()
    assert (outcome.confirmed, "hot: core > 60" in outcome.detail) == (False, True)


@pytest.mark.parametrize(("safe", "confirmed"), [(PLAIN, False), (PLAIN + 'until = "core < 40"', True)])
async def test_a_limit_that_cannot_be_read_is_said_and_never_the_only_evidence(tmp_path, safe, confirmed):
    async with retort(tmp_path, safe=safe) as r:
        r.plant.set_error("air")
        outcome = await r.station.make_safe()
    assert outcome.confirmed == confirmed
    assert ("limits of air were not checked" if confirmed else "air gave no usable reading") in outcome.detail


async def test_an_emergency_stop_trips_and_the_cold_plant_is_still_called_safe(tmp_path):
    async with retort(tmp_path) as r:
        r.recorder.at(100, lambda: r.plant.set_switch("estop", 1))
        outcome = await r.execute()
        assert (outcome.status, outcome.reason) == ("tripped", "emergency_stop: estop > 0.5.")
        assert outcome.safe.confirmed


@pytest.mark.parametrize("shown", [20.0, -3276.1])
async def test_a_new_process_opens_no_vent_on_a_probe_that_is_stuck_or_impossible(tmp_path, shown):
    async with retort(tmp_path) as r:
        await r.left_hot()
        r.plant.set_manual("air")
        r.plant.set_error("core", shown)
        outcome = await r.new_process().make_safe()
        assert "'vent' was left out" in outcome.detail
        assert r.writes("vent") == []


async def test_a_probe_that_jumps_to_a_harmless_value_and_sticks_passes_no_guard(tmp_path):
    async with retort(tmp_path, safe=COOL.replace("air < 40", "core < 40") + VENT) as r:
        r.recorder.at(290, lambda: r.plant.set_stuck("air"))
        r.recorder.at(250, lambda: r.plant.set_error("core", 20.0), "safe")
        assert not (await r.execute()).safe.confirmed
        assert r.plant.setpoint("vent") == 0


@pytest.mark.parametrize("delay", [0.15, 3.0])
async def test_against_another_master_the_sequence_raises_the_alarm_and_ends(tmp_path, delay):
    async with retort(tmp_path) as r:
        r.recorder.at(100, r.abort.set)
        r.recorder.at(4, lambda: r.plant.controllers.set_rival("air", 121.0, delay), "safe")
        began = []
        r.recorder.at(0, lambda: began.append(r.clock.now()), "safe")
        outcome = await r.execute()
        assert "something else" in outcome.safe.detail
        assert "something else" in r.recorder.texts("trip")[0]
        assert r.clock.now() - began[0] < 400
        assert r.station.latched


async def test_a_halted_plc_is_not_called_safe_by_a_new_process(tmp_path):
    async with retort(tmp_path, safe=PLAIN, plant="[pulse]\ntimeout = 5") as r:
        await r.left_hot()
        r.plant.set_halted()
        outcome = await r.new_process().make_safe()
        assert not outcome.confirmed
        assert "not running its program" in outcome.detail


async def test_a_heartbeat_that_is_refused_keeps_the_run_from_heating(tmp_path):
    async with retort(tmp_path, plant=FALLBACKS["overwrites"]) as r:
        r.plant.bus.set_refusing()
        outcome = await r.execute()
        assert "heartbeat" in outcome.reason
        assert set(r.writes("air")) == {20}


async def test_a_lapsing_set_point_is_kept_alive_between_long_ticks(tmp_path):
    write(tmp_path, plant=FALLBACKS["lapses"])
    (tmp_path / "rig.toml").write_text((tmp_path / "rig.toml").read_text().replace("tick = 2", "tick = 10"))
    async with open_station(load_rig(tmp_path / "rig.toml"), MODEL, mode=Mode.DRY_RUN) as station:
        log, recorder = station.plant.start_log(), Recorder()
        assert (await station.execute(HOT, 1, recorder)).status == "completed"
    times = [e.time for e in log if (e.kind, e.name) == ("write", "air")]
    assert max(later - earlier for earlier, later in itertools.pairwise(times)) <= 2
    assert [t for t, _ in recorder.series("core")] == list(range(0, 301, 10))


async def test_a_locked_store_hides_no_breach_delays_nothing_and_loses_nothing(tmp_path):
    class Locked(Recorder):
        until = 0.0

        def samples(self, samples):
            if r.clock.now() < self.until:
                raise OSError("database is locked")
            super().samples(samples)

    def lock():
        r.recorder.until = r.clock.now() + 30
        r.plant.set_error("air", 140.0)
        r.plant.timeline.at(r.clock.now() + 3, lambda: r.plant.set_error("air", None))

    async with retort(tmp_path) as r:
        r.recorder = Locked()
        r.recorder.at(100, lock)
        outcome = await r.execute()
        assert (outcome.status, outcome.safe.confirmed) == ("tripped", True)
        assert "air is 140" in r.station.latched
        assert "database is locked" in r.recorder.texts("fault")[0]
        served = [e.value for e in r.log if (e.kind, e.name) == ("read", "air")]
        stored = [s.value for s in r.recorder.recorded if (s.kind, s.channel) == ("reading", "air")]
        assert stored == served
        assert max(r.writes("air", since=r.recorder.until - 25)) < 120


async def test_a_rig_is_watched_between_runs(tmp_path):
    async with retort(tmp_path) as r:
        await r.station.make_safe()
        r.plant.timeline.at(200, lambda: r.plant.write("air", 0.0))  # colder than safe is no trip
        r.plant.timeline.at(500, lambda: r.plant.write("air", 100.0))
        outcome = await r.station.watch(r.recorder, asyncio.Event())
        assert (outcome.status, outcome.safe.confirmed) == ("tripped", True)
        assert max(r.truth("air")) < 60
        assert "from 0 to 100" in r.station.latched


async def test_the_rigs_status_follows_the_run_and_nobody_acknowledges_on_the_way(tmp_path):
    def look():
        seen.append(rig_status(rig, Mode.DRY_RUN, tmp_path).condition)

    def try_to_acknowledge():
        with pytest.raises(InputError, match="still on its way"):
            acknowledge(rig, Mode.DRY_RUN, tmp_path)
        look()

    seen = []
    async with retort(tmp_path) as r:
        rig = r.station.rig
        r.recorder.at(10, look)
        r.recorder.at(100, lambda: r.plant.set_manual("air"))
        r.recorder.at(4, try_to_acknowledge, "safe")
        await r.execute()
    assert acknowledge(rig, Mode.DRY_RUN, tmp_path)
    look()
    async with retort(tmp_path) as r:
        await r.station.make_safe()
    look()
    assert seen == ["running", "stopping", "unsafe", "safe"]
