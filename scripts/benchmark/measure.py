"""Running commands in the work directory, which is the current one, and timing them in pairs."""

import os
import statistics
import subprocess
import time
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Run:
    """Three shell commands.  Only the middle one is timed; the last fails if its result is wrong."""

    prepare: str
    command: str
    check: str


@dataclass(frozen=True)
class Result:
    job: str
    baseline: str
    ours: float
    theirs: float
    unit: str
    figure: float  # what the target bounds: a ratio, or else `ours`
    is_ratio: bool
    target: float | None
    floor: float | None = None  # the same ratio for the least that could do the job

    @property
    def missed(self) -> bool:
        return self.target is not None and self.figure > self.target


def shell(command: str) -> str:
    return subprocess.run(
        ["sh", "-ec", command], check=True, stdout=subprocess.PIPE, text=True
    ).stdout


def milliseconds(run: Run) -> float:
    shell(run.prepare)
    os.sync()  # so that no side pays for what another left unwritten
    began = time.perf_counter()
    shell(run.command)
    took = time.perf_counter() - began
    shell(run.check)
    return took * 1000


def compare(
    job: str,
    ours: Run,
    baseline: str,
    theirs: Run,
    target: float | None,
    rounds: int,
    floor: Run | None = None,
) -> Result:
    """The sides take turns at going first.  A figure is the median of each round's ratio."""
    sides = [run for run in (theirs, ours, floor) if run]
    times: dict[Run, list[float]] = {run: [] for run in sides}
    for number in range(rounds):
        first = number % len(sides)
        for run in sides[first:] + sides[:first]:
            times[run].append(milliseconds(run))

    def ratio(run: Run) -> float:
        return statistics.median(a / b for a, b in zip(times[run], times[theirs]))

    ours_time, their_time = statistics.median(times[ours]), statistics.median(times[theirs])
    least = ratio(floor) if floor else None
    return Result(job, baseline, ours_time, their_time, "ms", ratio(ours), True, target, least)


PEAK = "env time -f %M -o peak"


def peak_mebibytes(run: Run) -> float:
    """The peak resident size of the program that the command starts under PEAK."""
    milliseconds(run)
    return int(Path("peak").read_text()) / 1024
