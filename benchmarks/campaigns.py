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
    "dryer": ("dryer",),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=list(CASES), help=", ".join(CASES))
    parser.add_argument("--quick", action="store_true", help="20 campaigns of each, not 200")
    parser.add_argument("--workers", type=int)
    arguments = parser.parse_args()
    print("Targets: each parameter held 92 to 99 %; with white noise, at most 1.3 times the textbook's width")
    with open_executor(arguments.workers) as executor:
        for name in arguments.cases:
            began = time.perf_counter()
            with tempfile.TemporaryDirectory() as folder:
                campaign = load_campaign(changed_example(Path(folder), *CASES[name]))
            result = study(
                campaign, Strategy(name), 20 if arguments.quick else 200, seed=1, executor=executor
            )
            endings = ", ".join(f"{count} {state}" for state, count in result["statuses"].items())
            print(
                f"{name}: {endings}; mean {result['mean_runs']:.2f} runs; {time.perf_counter() - began:.0f} s"
            )
            for each, held in result["coverage"].items():
                width = result["median_half_width"][each] / result["textbook_median_half_width"][each]
                textbook = result["textbook_coverage"][each]
                print(f"  {each:9} held {held:6.1%}, textbook {textbook:6.1%}, width ×{width:.2f}")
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
