"""What is measured, against what, and the target for each."""

import os
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

from . import workloads
from .measure import PEAK, Result, Run, compare, peak_mebibytes, shell

Job = Callable[[int], Iterator[Result]]


def mounted(work: str, options: str = "rw", archive: str = "work.a") -> str:
    return f"mount.arfs {archive} mnt -o {options}; {work}; umount.arfs mnt"


def fresh(name: str) -> str:
    return f"rm -f work.a; cp {workloads.archive(name)} work.a"


def edit_with(name: str, command: str) -> Run:
    """`command` has {} for the new member.  Its result must be the bytes that llvm-ar makes."""
    new = workloads.replacement(name)
    return Run(fresh(name), command.format(new), f"cmp work.a {name}.expected")


EDIT = mounted("cp {} mnt/; sync mnt")
LLVM_EDIT = "llvm-ar-19 r work.a {}; sync work.a ."
EDIT_UNDER_PEAK = (
    f"{PEAK} mount.arfs work.a mnt -o foreground & until mountpoint -q mnt; do kill -0 $!; done;"
    "cp {} mnt/; sync mnt; umount.arfs mnt; wait $!"
)


def edit(rounds: int) -> Iterator[Result]:
    copy = Run(
        fresh("llvm"),
        "cp --reflink=never work.a copy.a; sync copy.a; mv copy.a work.a; sync .",
        "cmp work.a llvm.a",
    )
    yield compare("edit llvm", edit_with("llvm", EDIT), "cp, sync, rename", copy, 1.25, rounds)
    for name, times in (("libc", 3), ("llvm", 1), ("many", 1)):
        ours, theirs = edit_with(name, EDIT), edit_with(name, LLVM_EDIT)
        yield compare(f"edit {name}", ours, "llvm-ar r, sync", theirs, 0.5, rounds * times)


def listing_with(name: str, command: str) -> Run:
    count = len(workloads.members(name))
    return Run("", command, f"test $(grep -c '^-\\?rw' listing) = {count}")


def list_mount(name: str) -> Run:
    return listing_with(name, mounted("ls -l mnt >listing", archive=f"{name}.a"))


def listing(rounds: int) -> Iterator[Result]:
    for name, target in (("libc", 0.8), ("llvm", 0.8), ("many", 3.5)):
        theirs = listing_with(name, f"llvm-ar-19 tv {name}.a >listing")
        yield compare(f"list {name}", list_mount(name), "llvm-ar tv", theirs, target, rounds * 3)


def read(rounds: int) -> Iterator[Result]:
    for name, times in (("libc", 3), ("llvm", 1)):
        path = workloads.archive(name)
        extract = Run(
            "rm -rf out; mkdir out",
            f"llvm-ar-19 x --output out {path}; cat out/* >/dev/null",
            f"test $(ls out | wc -l) = {len(set(workloads.members(name)))}",
        )
        for options, target in (("ro", 0.75), ("rw", 1.0)):
            # What went to /dev/null cannot be checked, so the same walk is made again.
            again = mounted("(cd mnt; cat * >/dev/null; cat $(ls -U)) | cksum >sum", options, path)
            ours = Run(
                "",
                mounted("cat mnt/* >/dev/null", options, path),
                f"{again}; llvm-ar-19 p {path} | cksum | cmp - sum",
            )
            job = f"read {name}, {options}"
            yield compare(job, ours, "llvm-ar x, cat", extract, target, rounds * times)


def create(rounds: int) -> Iterator[Result]:
    def making(command: str) -> Run:
        return Run("rm -f work.a", command, "cmp work.a objects.expected")

    workloads.libc_objects()
    ours, gnu = making(mounted("cp objects/* mnt/; sync mnt", "create")), "ar rcsD work.a objects/*"
    yield compare("cp into a new mount", ours, "GNU ar rcs", making(gnu), 0.6, rounds)
    ours, llvm = making("arfs-ar rcs work.a objects/*"), "llvm-ar-19 rcs work.a objects/*"
    yield compare("arfs-ar rcs", ours, "llvm-ar rcs", making(llvm), 0.6, rounds * 3)


def ranlib(rounds: int) -> Iterator[Result]:
    def indexing(command: str) -> Run:
        return Run("rm -f work.a; cp bare.a work.a", command, "cmp work.a llvm.a")

    shell(f"rm -f bare.a; llvm-ar-19 qcSLD bare.a {workloads.archive('llvm')}")
    ours, theirs = indexing("arfs-ranlib work.a"), indexing("llvm-ranlib-19 work.a; sync work.a .")
    yield compare("arfs-ranlib llvm", ours, "llvm-ranlib, sync", theirs, 0.6, rounds)


def symbols(rounds: int) -> Iterator[Result]:
    def finding(command: str) -> Run:
        return Run("", f"{command} {workloads.archive('llvm')} >listing 2>said", "grep -qw malloc listing")

    ours, theirs = finding("arfs symbols --undefined"), finding("llvm-nm-19 -u")
    yield compare("undefined symbols llvm", ours, "llvm-nm -u", theirs, 0.2, rounds)


def memory(_: int) -> Iterator[Result]:
    for name, target in (("llvm", 48), ("million", 300)):
        ours = peak_mebibytes(edit_with(name, EDIT_UNDER_PEAK))
        theirs = peak_mebibytes(edit_with(name, f"{PEAK} {LLVM_EDIT}"))
        yield Result(f"peak memory, edit {name}", "llvm-ar r", ours, theirs, "MiB", ours, False, target)


def growth(rounds: int) -> Iterator[Result]:
    """Ten times the work may take thirteen times as long."""

    def remove(name: str) -> Run:
        work = mounted("find mnt -name '*.o' -delete")
        return Run(fresh(name), work, "test \"$(cat work.a)\" = '!<arch>'")

    def rename(name: str) -> Run:
        work = mounted("perl -e 'rename $_, \"${_}bj\" or die $! for glob \"mnt/*\"'")
        count = workloads.GENERATED[name]
        return Run(fresh(name), work, f"test $(llvm-ar-19 t work.a | grep -c obj) = {count}")

    million, many = edit_with("million", EDIT), edit_with("many", EDIT)
    yield compare("edit million", million, "the same, many", many, 13, rounds)
    rounds = max(rounds // 2, 1)
    for job, each in (("remove all", remove), ("rename all", rename)):
        yield compare(f"{job} of many", each("many"), "a tenth as many", each("few"), 13, rounds)


def large(rounds: int) -> Iterator[Result]:
    """This goes first, before the workloads fill the page cache: a virtual machine whose host backs
    only some of its memory makes every copy several times slower from there on."""

    def write(size: int) -> Run:
        prepare = f"rm -f work.a; yes 0123456 | head -c {size} >big"
        work = mounted("cp big mnt/", "create")
        return Run(prepare, work, "llvm-ar-19 p work.a | cmp - big")

    def read_back(size: int) -> Run:
        prepare = f"{write(size).prepare}; llvm-ar-19 qc work.a big"
        return Run(prepare, mounted("cksum <mnt/big >sum"), "cksum <big | cmp - sum")

    for job, sized in (("write", write), ("read", read_back)):
        whole, tenth = sized(2**30), sized(2**30 // 10)
        yield compare(f"{job} a 1 GiB member", whole, "a tenth the size", tenth, 13, rounds)
    shell("rm big work.a")


def reflink(_: int) -> Iterator[Result]:
    if os.geteuid() != 0:
        print("reflink: left out, since mounting an XFS image needs root")
        return
    shell(f"cp {workloads.replacement('llvm')} added.o")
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
            """llvm-ar-19 p xfs/work.a | cksum >sum
            (llvm-ar-19 p llvm.a; cat added.o) | cksum | cmp - sum
            llvm-nm-19 --print-armap xfs/work.a 2>&1 | grep -qx 'replaced in added.o'"""
        )
        return written

    try:
        ours, theirs = append("reflink"), append("rw")
    finally:
        shell("umount -l xfs; rm xfs.img")
    yield Result("written on XFS, -o reflink", "without it", ours, theirs, "MiB", ours, False, 32)


def gnu(_: int) -> Iterator[Result]:
    """For comparison only.  GNU ar takes so long that a few rounds have to do."""
    for name, rounds in (("libc", 3), ("llvm", 3), ("many", 1)):
        # It lays out the name table in its own way, so only the members are compared.
        check = f"llvm-ar-19 p work.a | cksum >sum; llvm-ar-19 p {name}.expected | cksum | cmp - sum"
        theirs = replace(edit_with(name, "ar rD work.a {}; sync work.a ."), check=check)
        yield compare(f"edit {name}", edit_with(name, EDIT), "GNU ar r, sync", theirs, None, rounds)
        theirs = listing_with(name, f"ar tv {name}.a >listing")
        yield compare(f"list {name}", list_mount(name), "GNU ar tv", theirs, None, rounds)


JOBS: dict[str, Job] = {
    job.__name__: job
    for job in (large, edit, listing, read, create, ranlib, symbols, memory, growth, reflink, gnu)
}
