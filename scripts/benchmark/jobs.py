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


def on_floor(name: str, work: str, options: str = "rw plus") -> str:
    """The same work on an empty filesystem that serves the archive's members from memory."""
    return f"floor {workloads.offsets(name)} {name}.a mnt {options}; {work}; fusermount3 -u mnt"


def fresh(name: str) -> str:
    return f"rm -f work.a; cp {workloads.archive(name)} work.a"


def edit_with(name: str, command: str) -> Run:
    """`command` has {} for the new member.  Its result must be the bytes that llvm-ar makes."""
    new = workloads.replacement(name)
    return Run(fresh(name), command.format(new), f"cmp work.a {name}.expected")


EDIT = mounted("cp {} mnt/; sync mnt")
LLVM_EDIT = "llvm-ar r work.a {}; sync work.a ."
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

    def least(name: str) -> Run:
        """The member goes through a mount, and as many bytes as the archive has reach the disk."""
        work = on_floor(name, f"cp {workloads.replacement(name)} mnt/")
        write = "cp --reflink=never work.a copy.a; sync copy.a ."
        return Run(f"{fresh(name)}; rm -f copy.a", f"{work}; {write}", "cmp work.a copy.a; rm copy.a")

    ours = edit_with("llvm", EDIT)
    yield compare("edit llvm", ours, "cp, sync, rename", copy, 0.7, rounds)
    for name, target, times in (("libc", 0.35, 3), ("llvm", 0.5, 1), ("many", 0.35, 1)):
        ours, theirs = edit_with(name, EDIT), edit_with(name, LLVM_EDIT)
        # For llvm, a copy and then a sync take longer than arfs, which overlaps them.
        floor = None if name == "llvm" else least(name)
        yield compare(f"edit {name}", ours, "llvm-ar r, sync", theirs, target, rounds * times, floor)


def strip(rounds: int) -> Iterator[Result]:
    def stripping(command: str) -> Run:
        check = "llvm-nm --print-armap work.a 2>&1 | cksum >sum; cmp sum stripped.expected"
        return Run(f"{fresh('libc')}; rm -rf out; mkdir out", command, check)

    workloads.stripped_libc()
    unpacked = (
        "cd out; llvm-ar x ../work.a; strip --strip-unneeded *; llvm-ar rcs ../work.a *;"
        "sync ../work.a .."
    )
    ours = stripping(mounted("strip --strip-unneeded mnt/*"))
    baseline = "llvm-ar x, strip, llvm-ar rcs, sync"
    least = Run("", on_floor("libc", "strip --strip-unneeded mnt/*"), "")
    yield compare("strip libc", ours, baseline, stripping(unpacked), 1.0, rounds, least)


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


def listing_with(name: str, command: str) -> Run:
    count = len(workloads.members(name))
    return Run("", command, f"test $(grep -c '^-\\?rw' listing) = {count}")


def list_mount(name: str) -> Run:
    return listing_with(name, mounted("ls -l mnt >listing", archive=f"{name}.a"))


def listing(rounds: int) -> Iterator[Result]:
    for name, target in (("libc", 0.8), ("llvm", 0.8), ("many", 3.5)):
        theirs = listing_with(name, f"llvm-ar tv {name}.a >listing")
        yield compare(f"list {name}", list_mount(name), "llvm-ar tv", theirs, target, rounds * 3)
    for name in ("libc", "many"):
        theirs = listing_with(name, f"ls -l {workloads.directory(name)} >listing")
        least = listing_with(name, on_floor(name, "ls -l mnt >listing"))
        baseline = "ls -l, plain directory"
        yield compare(f"list {name}", list_mount(name), baseline, theirs, 1.25, rounds * 3, least)
    check = f"test $(grep -c '[.]o$' listing) = {workloads.GENERATED['many']}"
    ours = Run("", mounted("ls -f mnt >listing", archive="many.a"), check)
    theirs = Run("", "ls -f many.d >listing", check)
    least = Run("", on_floor("many", "ls -f mnt >listing", "rw"), check)
    yield compare("list many, names only", ours, "ls -f, plain directory", theirs, 2.5, rounds * 3, least)


def read(rounds: int) -> Iterator[Result]:
    for name, times in (("libc", 3), ("llvm", 1)):
        path = workloads.archive(name)
        extract = Run(
            "rm -rf out; mkdir out",
            f"llvm-ar x --output out {path}; cat out/* >/dev/null",
            f"test $(ls out | wc -l) = {len(set(workloads.members(name)))}",
        )
        for options, target in (("ro", 0.55), ("rw", 0.65)):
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


def create(rounds: int) -> Iterator[Result]:
    def making(command: str) -> Run:
        return Run("rm -f work.a", command, "cmp work.a objects.expected")

    workloads.libc_objects()
    ours, gnu = making(mounted("cp objects/* mnt/; sync mnt", "create")), "ar rcsD work.a objects/*"
    yield compare("cp into a new mount", ours, "GNU ar rcs", making(gnu), 0.6, rounds)
    ours, llvm = making("arfs-ar rcs work.a objects/*"), "llvm-ar rcs work.a objects/*"
    yield compare("arfs-ar rcs", ours, "llvm-ar rcs", making(llvm), 0.4, rounds * 3)
    shell("rm -f arfs-ar.expected llvm-ar.expected; ar rcsTD arfs-ar.expected objects/*")
    shell("llvm-ar rcsT llvm-ar.expected objects/*")  # it pads the headers otherwise than GNU ar
    ours, theirs = (
        Run("rm -f work.a", f"{program} rcsT work.a objects/*", f"cmp work.a {program}.expected")
        for program in ("arfs-ar", "llvm-ar")
    )
    yield compare("arfs-ar rcsT", ours, "llvm-ar rcsT", theirs, 0.6, rounds * 3)


def extract(rounds: int) -> Iterator[Result]:
    check = f"diff -r out {workloads.directory('llvm')}"
    ours, theirs = (
        Run("rm -rf out; mkdir out", f"cd out; {program} x ../llvm.a 2>../warnings", check)
        for program in ("arfs-ar", "llvm-ar")
    )
    yield compare("arfs-ar x llvm", ours, "llvm-ar x", theirs, 0.7, rounds)


def merge(rounds: int) -> Iterator[Result]:
    # llvm-ar stores a long name once for all members that have it, so the bytes differ.
    show = "(llvm-ar tv {0}; llvm-ar p {0}; llvm-nm --print-armap {0} 2>&1 | sed '/^$/q') | cksum"
    shell(f"{show.format(workloads.archive('llvm'))} >merged.expected")
    inputs, check = workloads.llvm_libraries(), f"{show.format('work.a')} | cmp - merged.expected"
    ours = Run("rm -f work.a", f"arfs merge -o work.a {inputs} 2>warnings", check)
    theirs = Run("rm -f work.a", f"llvm-ar qcsL work.a {inputs}; sync work.a .", check)
    yield compare("arfs merge llvm", ours, "llvm-ar qcsL, sync", theirs, 0.5, rounds)


def symbols(rounds: int) -> Iterator[Result]:
    expected = workloads.undefined_symbols("llvm")
    check = f"cut -f1 listing | sort -u | cmp - {expected}"
    ours = Run("", "arfs symbols --undefined llvm.a >listing", check)
    theirs = Run("", "llvm-nm -u llvm.a >listing 2>warnings", "grep -q ' U malloc$' listing")
    yield compare("arfs symbols --undefined llvm", ours, "llvm-nm -u", theirs, 0.2, rounds)


def package(rounds: int) -> Iterator[Result]:
    """Each side adds a line to one file of a package, and keeps its compression."""
    for codec in ("xz", "zstd"):
        prepare = f"rm -rf work.deb out; cp {workloads.package(codec)} work.deb"
        for part, unpacked, mounted_path, show, target in (
            ("control", "DEBIAN/control", "control/control", "dpkg-deb -f work.deb", 0.05),
            ("data", "etc/app", "data/etc/app", "dpkg-deb --fsys-tarfile work.deb | tar xO ./etc/app", 0.9),
        ):
            check = f"{show} | grep -qx 'Section: edited'"
            work = mounted(f"echo 'Section: edited' >>mnt/{mounted_path}", "unpack", "work.deb")
            repack = (
                f"dpkg-deb -R work.deb out; echo 'Section: edited' >>out/{unpacked};"
                f"dpkg-deb -Z{codec} --root-owner-group -b out work.deb; sync work.deb ."
            )
            ours, theirs = Run(prepare, work, check), Run(prepare, repack, check)
            job, times = f"edit a .deb's {part}, {codec}", 1 if codec == "xz" else rounds
            yield compare(job, ours, "dpkg-deb -R, -b, sync", theirs, target, times)


def ranlib(rounds: int) -> Iterator[Result]:
    def indexing(command: str) -> Run:
        return Run("rm -f work.a; cp bare.a work.a", command, "cmp work.a llvm.a")

    shell(f"rm -f bare.a; llvm-ar qcSLD bare.a {workloads.archive('llvm')}")
    ours, theirs = indexing("arfs-ranlib work.a"), indexing("llvm-ranlib work.a; sync work.a .")
    yield compare("arfs-ranlib llvm", ours, "llvm-ranlib, sync", theirs, 0.6, rounds)


def memory(_: int) -> Iterator[Result]:
    for name, target in (("llvm", 48), ("million", 150)):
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
        return Run(fresh(name), work, f"test $(llvm-ar t work.a | grep -c obj) = {count}")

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
        return Run(prepare, work, "llvm-ar p work.a | cmp - big")

    def read_back(size: int) -> Run:
        prepare = f"{write(size).prepare}; llvm-ar qc work.a big"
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


def gnu(_: int) -> Iterator[Result]:
    """For comparison only.  GNU ar takes so long that a few rounds have to do."""
    for name, rounds in (("libc", 3), ("llvm", 3), ("many", 1)):
        # It lays out the name table in its own way, so only the members are compared.
        check = f"llvm-ar p work.a | cksum >sum; llvm-ar p {name}.expected | cksum | cmp - sum"
        theirs = replace(edit_with(name, "ar rD work.a {}; sync work.a ."), check=check)
        yield compare(f"edit {name}", edit_with(name, EDIT), "GNU ar r, sync", theirs, None, rounds)
        theirs = listing_with(name, f"ar tv {name}.a >listing")
        yield compare(f"list {name}", list_mount(name), "GNU ar tv", theirs, None, rounds)


JOBS: dict[str, Job] = {
    job.__name__: job
    for job in (
        *(large, edit, strip, patch, listing, read, create, extract, ranlib),
        *(merge, symbols, package, memory, growth, reflink, gnu),
    )
}
