"""Running commands in the work directory, which is the current one, and timing them in pairs."""

import mmap
import os
import statistics
import subprocess
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path


@dataclass(frozen=True)
class Run:
    """Shell commands, of which only `command` is timed.  `check` fails if its result is wrong."""

    prepare: str
    command: str
    check: str
    just_before: str = ""  # runs last of all that is not timed
    mebibytes: int = 1024  # more memory than `command` fills, the page cache included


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


Job = Callable[[int], Iterator[Result]]  # takes the number of rounds


def shell(command: str) -> str:
    return subprocess.run(
        ["sh", "-ec", command], check=True, stdout=subprocess.PIPE, text=True
    ).stdout


def scattered_bytes() -> int:
    """The free memory that lies in pieces smaller than a huge page."""
    zones = [line.split()[4:13] for line in Path("/proc/buddyinfo").read_text().splitlines()]
    return sum(int(count) * mmap.PAGESIZE << order for zone in zones for order, count in enumerate(zone))


def touch_memory(mebibytes: int) -> None:
    """A virtual machine may return memory to its host once that has lain free for two seconds, and
    the next use of it is then 40 times slower.  The kernel hands out first what was freed last."""
    advice_to_populate = 23  # MADV_POPULATE_WRITE, which Python has no name for
    flags = mmap.MAP_PRIVATE | mmap.MAP_ANONYMOUS
    with (
        mmap.mmap(-1, scattered_bytes() + 2**20, flags) as scattered,
        mmap.mmap(-1, mebibytes * 2**20, flags) as whole,
    ):
        scattered.madvise(advice_to_populate)
        whole.madvise(mmap.MADV_HUGEPAGE)
        whole.madvise(advice_to_populate)


def milliseconds(run: Run) -> float:
    shell(run.prepare)
    os.sync()  # so that no side pays for what another left unwritten
    touch_memory(run.mebibytes)
    shell(run.just_before)
    began = time.perf_counter()
    shell(run.command)
    took = time.perf_counter() - began
    shell(run.check)
    return took * 1000


def take_turns(sides: list[Run], rounds: int) -> list[list[float]]:
    """The times of each side.  The sides take turns at going first."""
    times: list[list[float]] = [[] for _ in sides]
    for number in range(rounds):
        for turn in range(len(sides)):
            side = (number + turn) % len(sides)
            times[side].append(milliseconds(sides[side]))
    return times


def ratio(ours: list[float], theirs: list[float]) -> float:
    return statistics.median(a / b for a, b in zip(ours, theirs))


def result(job: str, ours: list[float], baseline: str, theirs: list[float], target: float | None) -> Result:
    our_time, their_time = statistics.median(ours), statistics.median(theirs)
    return Result(job, baseline, our_time, their_time, "ms", ratio(ours, theirs), True, target)


def compare(
    job: str,
    ours: Run,
    baseline: str,
    theirs: Run,
    target: float | None,
    rounds: int,
    floor: Run | None = None,
) -> Result:
    times = take_turns([ours, theirs, floor] if floor else [ours, theirs], rounds)
    least = ratio(times[2], times[1]) if floor else None
    return replace(result(job, times[0], baseline, times[1], target), floor=least)


def compare_all(
    job: str, ours: Run, baselines: Mapping[str, tuple[Run, float | None]], rounds: int
) -> Iterator[Result]:
    """One command against several baselines, each with its target, in the same rounds."""
    our_times, *their_times = take_turns([ours, *(run for run, _ in baselines.values())], rounds)
    for (baseline, (_, target)), times in zip(baselines.items(), their_times):
        yield result(job, our_times, baseline, times, target)


PEAK = "env time -f %M -o peak"


def peak_mebibytes(run: Run) -> float:
    """The peak resident size of the program that the command starts under PEAK."""
    milliseconds(run)
    return int(Path("peak").read_text()) / 1024
