"""Jobs on a mounted library."""

import os
from collections.abc import Iterator
from pathlib import Path

from . import workloads
from .measure import PEAK, Job, Result, Run, compare, compare_all, peak_mebibytes, shell
from .runs import LLVM_EDIT, MOUNT_EDIT, STRIP_BASELINE, STRIP_UNPACKED, edit_with, fresh, mounted, stripping


def on_floor(name: str, work: str, options: str = "rw plus") -> str:
    """The same work on an empty filesystem that serves the archive's members from memory."""
    return f"floor {workloads.offsets(name)} {name}.a mnt {options}; {work}; fusermount3 -u mnt"


def edit(rounds: int) -> Iterator[Result]:
    copy = Run(
        fresh("llvm"),
        "cp --reflink=never work.a copy.a; sync copy.a; mv copy.a work.a; sync .",
        "cmp work.a llvm.a",
    )

    def least(name: str) -> Run:
        """The member goes through a mount, and as many bytes as the archive has reach the disk."""
        work = on_floor(name, f"cp {workloads.replacement(name)} mnt/")
        write = "cp --reflink=never work.a copy.a; sync copy.a ."
        return Run(f"{fresh(name)}; rm -f copy.a", f"{work}; {write}", "cmp work.a copy.a; rm copy.a")

    llvm_ar = "llvm-ar r, sync"
    for name, target in (("libc", 0.5), ("many", 0.25)):
        ours, theirs = edit_with(name, MOUNT_EDIT), edit_with(name, LLVM_EDIT)
        yield compare(f"replace a member of {name}", ours, llvm_ar, theirs, target, rounds * 3, least(name))
    # One command has one time, so its baselines share their rounds.
    baselines = {llvm_ar: (edit_with("llvm", LLVM_EDIT), 0.4), "cp, sync, rename": (copy, 0.6)}
    yield from compare_all("replace a member of llvm", edit_with("llvm", MOUNT_EDIT), baselines, rounds)
    ours, theirs = (edit_with("llvm", command, "emptied") for command in (MOUNT_EDIT, LLVM_EDIT))
    yield compare("the same, losing definitions", ours, llvm_ar, theirs, None, rounds)


def pause(rounds: int) -> Iterator[Result]:
    def unmounting(seconds: int) -> Run:
        edited = edit_with("llvm", "cp {new} mnt/")
        mount = f"{edited.prepare}; mount.arfs work.a mnt"
        return Run(mount, "umount.arfs mnt", edited.check, f"{edited.command}; sleep {seconds}")

    # Replacing the old archive frees its pages, which are still cached for the mount's readers.
    least = Run(f"{fresh('llvm')}; cp llvm.a copy.a", "mv copy.a work.a; sync .", "")
    job = "umount.arfs llvm, after a pause"
    yield compare(job, unmounting(4), "with no pause", unmounting(0), 0.3, rounds, least)


def strip(rounds: int) -> Iterator[Result]:
    option = "--strip-unneeded"
    baselines = {
        "an empty filesystem": (Run("", on_floor("libc", f"strip {option} mnt/*"), ""), 1.15),
        STRIP_BASELINE: (stripping(STRIP_UNPACKED, option), None),
    }
    ours = stripping(mounted("strip {option} mnt/*"), option)
    yield from compare_all("strip libc in a mount", ours, baselines, rounds)


def patch(_: int) -> Iterator[Result]:
    """Fifty one-byte patches of a 20 MiB member, each with its own open and close, until they are synced."""
    shell(f"{fresh('libc')}; head -c 20M /dev/urandom >big; llvm-ar q work.a big")
    os.sync()
    written = shell(
        """mount.arfs work.a mnt -o foreground,commit=manual 2>warnings & daemon=$!
        until mountpoint -q mnt; do kill -0 $daemon; done
        for i in $(seq 50); do for file in big mnt/big; do
            printf x | dd of=$file bs=1 seek=$((i * 100000)) conv=notrunc status=none
        done; done
        sync mnt/big; sed -n 's/^write_bytes: //p' /proc/$daemon/io
        umount.arfs mnt 2>warnings; llvm-ar p work.a big | cmp - big"""
    )
    ours, size = int(written) / 2**20, os.stat("big").st_size / 2**20
    yield Result("written by 50 patches", "the member's size", ours, size, "MiB", ours / size, True, 1.25)


def listing(rounds: int) -> Iterator[Result]:
    for name, option, target in (("libc", "-l", 1.6), ("many", "-l", 1.5), ("many", "-f", 1.5)):
        check = f"test $(grep -c '[.]o$' listing) = {len(workloads.members(name))}"
        work = f"ls {option} mnt >listing"
        ours = Run("", mounted(work, archive=f"{name}.a"), check)
        theirs = Run("", f"ls {option} {workloads.directory(name)} >listing", check)
        least = Run("", on_floor(name, work, "rw plus" if option == "-l" else "rw"), check)
        yield compare(f"ls {option} {name}", ours, "a plain directory", theirs, target, rounds * 2, least)


def read(rounds: int) -> Iterator[Result]:
    for name, times, targets in (("libc", 3, (0.9, 1.0)), ("llvm", 1, (None, None))):
        path = workloads.archive(name)
        extract = Run(
            "rm -rf out; mkdir out",
            f"llvm-ar x --output out {path}; cat out/* >/dev/null",
            f"test $(ls out | wc -l) = {len(set(workloads.members(name)))}",
        )
        for options, target in zip(("ro", "rw"), targets):
            # What went to /dev/null cannot be checked, so the same walk is made again.
            again = mounted("(cd mnt; cat * >/dev/null; cat $(ls -U)) | cksum >sum", options, path)
            ours = Run(
                "",
                mounted("cat mnt/* >/dev/null", options, path),
                f"{again}; llvm-ar p {path} | cksum | cmp - sum",
            )
            job = f"read {name}, {options}"
            least = Run("", on_floor(name, "cat mnt/* >/dev/null", f"{options} plus"), "")
            yield compare(job, ours, "llvm-ar x, cat", extract, target, rounds * times, least)


def memory(_: int) -> Iterator[Result]:
    in_foreground = (
        f"{PEAK} mount.arfs work.a mnt -o foreground & until mountpoint -q mnt; do kill -0 $!; done;"
        "cp {new} mnt/; umount.arfs mnt; wait $!"
    )
    for name, target in (("llvm", 48), ("million", 120)):
        ours = peak_mebibytes(edit_with(name, in_foreground))
        theirs = peak_mebibytes(edit_with(name, f"{PEAK} {LLVM_EDIT}"))
        job = f"peak memory, replace a member of {name}"
        yield Result(job, "llvm-ar r", ours, theirs, "MiB", ours, False, target)


def reflink(_: int) -> Iterator[Result]:
    if os.geteuid() != 0:
        print("reflink: left out, since mounting an XFS image needs root")
        return
    shell(f"cp {workloads.replacement('llvm', 'emptied')} added.o")
    shell("rm -f xfs.img; truncate -s 2G xfs.img; mkfs.xfs -q xfs.img; mkdir -p xfs")
    shell("mount -o loop xfs.img xfs")
    device = os.stat("xfs").st_dev

    def mebibytes_written() -> float:
        os.sync()
        fields = Path(f"/sys/dev/block/{os.major(device)}:{os.minor(device)}/stat").read_text()
        return int(fields.split()[6]) * 512 / 2**20

    def append(options: str) -> float:
        shell("rm -f xfs/work.a; cp llvm.a xfs/work.a")
        before = mebibytes_written()
        shell(mounted("cp added.o mnt/", options, "xfs/work.a"))
        written = mebibytes_written() - before
        shell(
            """llvm-ar p xfs/work.a | cksum >sum
            (llvm-ar p llvm.a; cat added.o) | cksum | cmp - sum
            llvm-nm --print-armap xfs/work.a 2>&1 | grep -qx 'replaced in added.o'"""
        )
        return written

    try:
        ours, theirs = append("reflink"), append("rw")
    finally:
        shell("umount -l xfs; rm xfs.img")
    yield Result("written on XFS, -o reflink", "without it", ours, theirs, "MiB", ours, False, 32)


JOBS: list[Job] = [edit, pause, strip, patch, listing, read, memory, reflink]
