"""Plays seeded sequences of faults, and counts what the observer objects to: python -m benchmarks.safety"""

from __future__ import annotations

import argparse
import logging
import sys
import time
from collections import Counter

from benchmarks.safety.drawing import draw
from benchmarks.safety.keeping import KEEPING
from benchmarks.safety.mutants import MUTANTS, without
from benchmarks.safety.observer.sampling import WEIGHINGS
from benchmarks.safety.trial import ERRORS, Trial, try_script

_MOST_SHOWN = 20


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sequences", type=int, default=10_000)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument(
        "--quick", action="store_const", const=350, dest="sequences", help="play 350 sequences"
    )
    parser.add_argument("--replay", type=int, metavar="SEED", help="print one sequence's log")
    parser.add_argument("--without", type=int, choices=MUTANTS, help="take this rule out of the core")
    parser.add_argument("--weighing", action="store_true", help="strike a rig during its [[sample]] steps")
    options = parser.parse_args()
    logging.disable()  # the alarms are in the plant's log
    if options.replay is None:
        seeds = range(options.first_seed, options.first_seed + options.sequences)
        sys.exit(_survey(seeds, options.without, options.weighing))
    sys.exit(_replay(options.replay, options.without, options.weighing))


def _try_seed(seed: int, rule: int | None, weighing: bool) -> Trial:
    script = draw(seed, weighing)
    with without(rule):
        return try_script(script)


def _replay(seed: int, rule: int | None, weighing: bool) -> bool:
    trial = _try_seed(seed, rule, weighing)
    print(trial.script, *trial.record.log, *trial.objections, sep="\n")
    return bool(trial.objections)


def _survey(seeds: range, missing_rule: int | None, weighing: bool) -> bool:
    """True if the observer objected."""
    began = time.process_time()
    played: Counter[tuple[str, str]] = Counter()
    failed: Counter[tuple[str, str]] = Counter()
    broken: Counter[str] = Counter()
    totals: Counter[str] = Counter()
    for seed in seeds:
        trial = _try_seed(seed, missing_rule, weighing)
        played.update(_groups(trial))
        totals.update(entry.kind for entry in trial.record.log)
        totals["committed"] += len(trial.record.committed)
        totals["taken"] += len(trial.record.weighings)
        totals["given up"] += sum("was given up" in entry.text for entry in trial.record.log)
        if trial.objections:
            failed.update(_groups(trial))
            broken.update({objection.rule for objection in trial.objections})
            totals["failed"] += 1
            if totals["failed"] <= _MOST_SHOWN:
                print(f"seed {seed}: {trial.objections[0]}", flush=True)
    for heading in ("rig", "faults at once", "fault", "phase", "ending"):
        print(f"\n{heading:<24} sequences  objected to")
        for group in sorted(group for group in played if group[0] == heading):
            print(f"  {group[1]:<22} {played[group]:>9} {failed[group]:>12}")
    print(f"\n{'rule':<35} objected to")
    for rule in (*"12345678", KEEPING, WEIGHINGS, ERRORS):
        print(f"  {rule:<32} {broken[rule]:>12}")
    print(
        f"\n{len(seeds)} sequences, {totals['failed']} objected to: {totals['write']} writes judged, "
        f"{totals['committed']} samples committed, {time.process_time() - began:.0f} s of CPU"
    )
    if weighing:
        print(f"{totals['taken']} weighings were taken for the fit, and {totals['given up']} given up")
    return bool(broken)


def _groups(trial: Trial) -> set[tuple[str, str]]:
    """A fault whose time came after the last process had ended does not count."""
    log = trial.record.log
    faults = [entry.name for entry in log if entry.kind == "inject"]
    endings = [entry for entry in log if entry.kind == "end" and entry.text]
    ending = f"{endings[-1].text}{', latched' if endings[-1].value else ''}" if endings else "none"
    return {
        ("rig", trial.script.case),
        ("faults at once", str(len(faults))),
        ("ending", ending),
        *(("fault", kind) for kind in faults),
        *(("phase", phase) for phase in trial.phases),
    }


if __name__ == "__main__":
    main()
