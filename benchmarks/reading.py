"""A log of a million rows: time and memory to read it, beside pandas told the format in advance."""

from __future__ import annotations

import argparse
import multiprocessing
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

TARGET_SECONDS = 10
TARGET_MB = 1000
TARGET_RATIO = 2  # to pandas' time, for the clean log
TRIES = 5  # the least time counts, since a second is easily disturbed
CHANNELS = 8


def write_log(path: Path, rows: int, awkward: bool) -> float:
    """Returns the first channel's mean. The awkward log has a title, stamps, decimal commas and markers."""
    random = np.random.default_rng(0)
    total = 0.0
    count = 0
    with path.open("w", encoding="cp1252", newline="\r\n") as file:
        names = [f"T{channel} [°C]" for channel in range(CHANNELS)]
        file.write("Retort 2\n\n" + ";".join(["Date", *names]) if awkward else ",".join(["t", *names]))
        for start in range(0, rows, 50_000):
            seconds = np.arange(start, min(start + 50_000, rows))
            values = random.uniform(5, 125, (len(seconds), CHANNELS)).round(2)
            stamps = (np.datetime64("2024-03-01T00:00:00") + seconds).astype(str)
            for second, stamp, row in zip(seconds.tolist(), stamps.tolist(), values.tolist(), strict=True):
                cells = [f"{value:.2f}" for value in row]
                if awkward and second % 1000 == 999:
                    cells[0] = "OVER"
                else:
                    total = total + row[0]
                    count = count + 1
                if awkward:
                    date = f"{stamp[8:10]}.{stamp[5:7]}.{stamp[:4]} {stamp[11:]}"
                    file.write(f"\n{date};" + ";".join(cells).replace(".", ","))
                else:
                    file.write(f"\n{second}," + ",".join(cells))
    return total / count


def read_with_pilotloop(path: Path, awkward: bool) -> tuple[float, float]:
    from analysis.data import read_table

    table = read_table(path)
    return float(np.nanmean(table.column("T0").values)), float(table.times("s")[-1])


def read_with_pandas(path: Path, awkward: bool) -> tuple[float, float]:
    import pandas as pd

    if not awkward:
        frame = pd.read_csv(path, encoding="cp1252")
        return frame.iloc[:, 1].mean(), frame["t"].iloc[-1]
    frame = pd.read_csv(path, encoding="cp1252", sep=";", decimal=",", skiprows=2, na_values=["OVER"])
    stamps = pd.to_datetime(frame["Date"], format="%d.%m.%Y %H:%M:%S")
    return frame.iloc[:, 1].mean(), (stamps.iloc[-1] - stamps.iloc[0]).total_seconds()


def measure(reader: str, path: Path, awkward: bool) -> tuple[float, float, tuple[float, float]]:
    """CPU seconds, imports included, and the peak memory of this process in MB."""
    start = time.process_time()
    result = {"pilotloop": read_with_pilotloop, "pandas": read_with_pandas}[reader](path, awkward)
    return time.process_time() - start, peak_megabytes(), result


def measure_afresh(reader: str, path: Path, awkward: bool) -> tuple[float, float, tuple[float, float]]:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
        return fresh.submit(measure, reader, path, awkward).result()


def peak_megabytes() -> float:
    import psutil

    if psutil.WINDOWS:
        return psutil.Process().memory_info().peak_wset / 1e6
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if psutil.MACOS else 1e6 / 1024)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a tenth of the rows")
    rows = 100_000 if parser.parse_args().quick else 1_000_000
    print(f"{rows:,} rows of time and {CHANNELS} channels. Target: {TARGET_SECONDS} s and {TARGET_MB} MB.")
    print(f"For the clean log, at most {TARGET_RATIO} times pandas' time.")
    with tempfile.TemporaryDirectory() as folder:
        for awkward in (False, True):
            path = Path(folder, "log.csv")
            mean = write_log(path, rows, awkward)
            figures = {}
            for reader in ("pilotloop", "pandas"):
                tries = [measure_afresh(reader, path, awkward) for _ in range(1 if awkward else TRIES)]
                *figures[reader], result = min(tries)
                if not np.allclose(result, (mean, rows - 1), rtol=1e-10):
                    raise SystemExit(f"{reader} misread the log: {result}")
            (seconds, megabytes), (peer_seconds, peer_megabytes) = figures.values()
            print(
                f"{'awkward' if awkward else 'clean':8}{path.stat().st_size / 1e6:4.0f} MB file: "
                f"{seconds:.1f} s and {megabytes:.0f} MB; pandas {peer_seconds:.1f} s and "
                f"{peer_megabytes:.0f} MB; time ratio {seconds / peer_seconds:.1f}"
            )


if __name__ == "__main__":
    main()
