import numpy as np

from analysis.design import design
from analysis.estimate import fit
from analysis.experiment import Run
from orchestrator.campaign.config.file import load_campaign
from tests.fields.models import FINAL, outputs_of, retort_run
from tests.support import CONFIG


def measured(jar, name, experiment, random):
    readings = outputs_of(jar, experiment, FINAL, full=True)
    readings = readings + 0.5 * random.normal(size=readings.shape)
    return Run(name, experiment, dict(zip(jar.output_names, readings.T, strict=True)))


def test_one_designed_half_hour_narrows_both_intervals_of_vilass_first_run_threefold():
    campaign, random = load_campaign(CONFIG / "retort" / "campaign.toml"), np.random.default_rng(2018)
    jar = campaign.model
    runs = [measured(jar, "first", retort_run(60.0 * np.arange(1, 71), [0], [119], 124), random)]
    before = fit(jar, runs, effort="quick")
    plan = design(campaign.space, parameters=before.values, earlier=runs, effort="quick").plan
    runs.append(measured(jar, "designed", plan.experiment(), random))
    after = fit(jar, runs, start=before.values, effort="quick")
    # The paper's intervals do not allow for runs that differ.
    vouched = fit(jar, runs, start=before.values, effort="quick", runs_agree=True)

    ramp = plan.setpoints["Tr"]
    assert plan.duration == 1800
    assert (abs(np.diff(ramp.values)) <= np.diff(ramp.times) / 60 + 1e-6).all()
    for (name, new), truth in zip(after.parameters.items(), FINAL, strict=True):
        assert before.parameters[name].half_width > 3 * vouched.parameters[name].half_width
        assert abs(new.estimate - truth) < 3.3 * new.std_error  # as 999 draws in 1000 are
