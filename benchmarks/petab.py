"""Five PEtab benchmark problems from the middle of their bounds: is the published optimum reported?"""

from __future__ import annotations

import argparse
import statistics
import sys
import time
from pathlib import Path

from analysis.data import read_runs
from analysis.estimate import fit
from analysis.model import load_model

DATA = Path(__file__).resolve().parent.parent.parent / "shared" / "data" / "petab"
# χ² at the nominal parameters of the collection Benchmark-Models-PEtab, with its sigmas.
PUBLISHED = {"Boehm": 47.977, "Bruno": 65.111, "Crauste": 19.666, "Rahman": 0.036, "Sneyd": 134.767}
LAST_DIGIT = 1e-3


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="one seed, not five")
    seeds = range(1 if parser.parse_args().quick else 5)
    if not DATA.is_dir():
        sys.exit(f"This needs the problems as model files in {DATA}")
    for name, published in PUBLISHED.items():
        model = load_model(DATA / name / "model.toml")
        runs = read_runs(model, [DATA / name / "data.csv"])
        found = []
        seconds = []
        for seed in seeds:
            began = time.process_time()
            found.append(fit(model, runs, noise="white", seed=seed).chi_square)
            seconds.append(time.process_time() - began)
        reached = sum(chi_square < published + LAST_DIGIT for chi_square in found)
        print(
            f"{name:8} {published:7.3f} reached by {reached} of {len(found)} seeds, "
            f"median {statistics.median(seconds):.1f} s: {' '.join(f'{value:.3f}' for value in found)}",
            flush=True,
        )


if __name__ == "__main__":
    main()
