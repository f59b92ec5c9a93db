"""Jobs on a package."""

from collections.abc import Iterator

from . import workloads
from .measure import Job, Result, Run, compare, result, take_turns
from .runs import mounted


BASELINE = "dpkg-deb -R, -b, sync"


def repacking(codec: str, work: str = ":") -> str:
    return f"dpkg-deb -R work.deb out; {work}; dpkg-deb -Z{codec} --root-owner-group -b out work.deb; sync work.deb ."


def fresh(codec: str) -> str:
    return f"rm -rf work.deb out; cp {workloads.package(codec)} work.deb"


def package(rounds: int) -> Iterator[Result]:
    """Each side adds a line to one file of a package, and keeps its compression."""
    append = "echo Section: edited >>"
    for codec in ("xz", "zstd"):
        for part, unpacked, shown, show, target in (
            ("control", "DEBIAN/control", "control/control", "dpkg-deb -f work.deb", 0.05),
            ("data", "etc/app", "data/etc/app", "dpkg-deb --fsys-tarfile work.deb | tar xO ./etc/app", 0.9),
        ):
            ways = {
                "mount": mounted(f"{append}mnt/{shown}", "unpack", "work.deb"),
                "arfs edit": f"arfs edit work.deb {shown} -- sh -c '{append}{shown}'",
            }
            if part == "data":
                del ways["arfs edit"]  # the same compression takes nearly all of either's time
            commands = [repacking(codec, f"{append}out/{unpacked}"), *ways.values()]
            runs = [Run(fresh(codec), command, f"{show} | grep -qx 'Section: edited'") for command in commands]
            theirs, *ours = take_turns(runs, 1 if codec == "xz" else rounds)
            for way, times in zip(ways, ours):
                yield result(f"edit a .deb's {part}, {codec}, {way}", times, BASELINE, theirs, target)


def recompress(rounds: int) -> Iterator[Result]:
    def converted(suffix: str) -> str:
        return (
            f"llvm-ar t work.deb | grep -qx data.tar.{suffix}; rm -rf out; dpkg-deb -R work.deb out;"
            "cd out; md5sum --quiet -c DEBIAN/md5sums"
        )

    for old, new, suffix, times in (("zstd", "xz", "xz", 1), ("zstd", "gzip", "gz", 1), ("xz", "zstd", "zst", rounds)):
        ours = Run(fresh(old), f"arfs convert work.deb work.deb --compress={new}", converted(suffix))
        theirs = Run(fresh(old), repacking(new), converted(suffix))
        yield compare(f"arfs convert .deb, {old} to {new}", ours, BASELINE, theirs, 0.9, times)


JOBS: list[Job] = [package, recompress]
