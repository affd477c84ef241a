import os
import subprocess
import sys

import pytest

from tests.support import ROOT


@pytest.mark.skipif(os.name != "posix", reason="the benchmark forks, and sends SIGKILL")
def test_campaigns_that_are_killed_in_a_profile_and_while_cooling_lose_nothing_and_end_safe():
    command = [sys.executable, "-m", "benchmarks.faults", "--campaigns", "2", "--first-seed", "10"]
    result = subprocess.run(command, capture_output=True, text=True, cwd=ROOT)
    assert result.returncode == 0, result.stdout + result.stderr
    for line in ("kills while running: profile", "kills while running: safe", "4  runs completed", "fault: "):
        assert line in result.stdout
