"""Measures arfs against the baselines, and exits 1 if a target is missed."""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from . import commands, growth, mounts, packages, report
from .measure import Result, shell

JOBS = {job.__name__: job for module in (mounts, commands, packages, growth) for job in module.JOBS}


def describe_machine() -> str:
    model = shell("sed -n 's/^model name.*: //p' /proc/cpuinfo | head -1").strip()
    filesystem = shell("findmnt -no FSTYPE -T . | tail -1").strip()
    cores = len(os.sched_getaffinity(0))
    return f"{cores} cores of {model or os.uname().machine}, Linux {os.uname().release}, {filesystem}"


def measure(directory: Path, jobs: list[str], rounds: int) -> list[Result]:
    results = []
    (directory / "mnt").mkdir(parents=True, exist_ok=True)
    os.chdir(directory)
    print(describe_machine(), report.HEADING, sep="\n\n")
    try:
        for job in jobs:
            for result in JOBS[job](rounds):
                print(report.row(result), flush=True)
                results.append(result)
    except subprocess.CalledProcessError as failure:
        sys.exit(f"bench: failed, or gave a wrong result: {failure.cmd[-1]}")
    finally:
        shell("! mountpoint -q mnt || umount.arfs -fl mnt")
    return results


def main() -> int:
    parser = argparse.ArgumentParser(prog="scripts/bench", description=__doc__)
    parser.add_argument("jobs", nargs="*", metavar="JOB", help=f"any of: {' '.join(JOBS)}")
    parser.add_argument("--rounds", type=int, default=7, help="pairs of runs; short jobs get 3 times as many")
    parser.add_argument("--directory", type=Path, help="work here and keep the workloads; it needs 8 GB")
    parser.add_argument("--chart", type=Path, help="draw the ratios into this SVG file")
    options = parser.parse_args()
    if not set(options.jobs) <= set(JOBS) or options.rounds < 1:
        parser.error(f"the jobs are {' '.join(JOBS)}, and there is at least one round")
    chart = options.chart and options.chart.resolve()
    os.environ["LC_ALL"] = "C"
    # Not /tmp, which may be in memory, where a sync costs nothing.
    with tempfile.TemporaryDirectory(prefix="arfs-bench-", dir="/var/tmp") as scratch:
        results = measure(options.directory or Path(scratch), options.jobs or list(JOBS), options.rounds)
    if chart:
        chart.write_text(report.chart(results))
    return int(any(result.missed for result in results))


sys.exit(main())
