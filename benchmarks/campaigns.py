"""How often the final 95 % intervals hold the truth, over whole campaigns of the real loop.

Each is designed, run on the simulated plant, fitted and stopped as `pilotloop study` does it. The model
file is told nothing of the plant's noise. The textbook figure is least squares on the same runs.
"""

from __future__ import annotations

import argparse
import statistics
import tempfile
import time
from pathlib import Path

from orchestrator.campaign.config.file import load_campaign
from orchestrator.campaign.study import Strategy, study
from orchestrator.examples import copy_example
from orchestrator.workers import open_executor

SENSOR = "T1   = { sigma = 0.15 }"
# Three equal periods keep the heater's designs quick.
BRIEF = ("campaign.toml", "periods = 4\nfree_periods = true", "periods = 3")
# The example, and changes to its files. The heater is read every 10 s, and exp(−10/94.9) = 0.9.
CASES = {
    "white": ("heater", BRIEF),
    "correlated": ("heater", BRIEF, ("plant.toml", SENSOR, "T1 = { sigma = 0.15, correlation_time = 94.9 }")),
    "offsets": ("heater", BRIEF, ("plant.toml", SENSOR, "T1 = { sigma = 0.15, offset_sigma = 0.3 }")),
    "variation": ("heater", BRIEF, ("plant.toml", "[sensors]", "[variation]\ntau1 = 0.05\n[sensors]")),
    # The worst point of `coverage`: three errors of one run. Each target is near the width that three runs
    # reach, so that a campaign stops early just when its runs happen to agree.
    "slight-variation": (
        "heater",
        BRIEF,
        ("plant.toml", "[sensors]", "[variation]\ntau1 = 0.0053\n[sensors]"),
        ("campaign.toml", "relative_half_width = 0.05", "relative_half_width = { tau1 = 0.0065 }"),
    ),
    "slight-offsets": (
        "heater",
        BRIEF,
        ("plant.toml", SENSOR, "T1 = { sigma = 0.15, offset_sigma = 0.05 }"),
        ("campaign.toml", "relative_half_width = 0.05", "relative_half_width = { K = 0.0015 }"),
    ),
    "dryer": ("dryer",),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=list(CASES), help=", ".join(CASES))
    parser.add_argument("--quick", action="store_true", help="20 campaigns of each, not 200")
    parser.add_argument("--repeats", type=int, default=200)
    parser.add_argument("--workers", type=int)
    arguments = parser.parse_args()
    print("Target: each parameter held in at least 92 %, within sampling error")
    with open_executor(arguments.workers) as executor:
        for name in arguments.cases:
            began = time.perf_counter()
            with tempfile.TemporaryDirectory() as folder:
                campaign = load_campaign(changed_example(Path(folder), *CASES[name]))
            result = study(
                campaign,
                Strategy(name),
                20 if arguments.quick else arguments.repeats,
                seed=1,
                executor=executor,
            )
            endings = ", ".join(f"{count} {state}" for state, count in result["statuses"].items())
            print(
                f"{name}: {endings}; mean {result['mean_runs']:.2f} runs; {time.perf_counter() - began:.0f} s"
            )
            for parameter, held in result["coverage"].items():
                width = (
                    result["median_half_width"][parameter] / result["textbook_median_half_width"][parameter]
                )
                textbook = result["textbook_coverage"][parameter]
                print(f"  {parameter:9} held {held:6.1%}, textbook {textbook:6.1%}, width ×{width:.2f}")
            print(f"  mean      held {statistics.fmean(result['coverage'].values()):6.1%}", flush=True)


def changed_example(folder: Path, example: str, *changes: tuple[str, str, str]) -> Path:
    copy_example(example, folder)
    for name, old, new in changes:
        text = (folder / name).read_text(encoding="utf-8")
        assert old in text
        (folder / name).write_text(text.replace(old, new), encoding="utf-8")
    return folder / "campaign.toml"


if __name__ == "__main__":
    main()
