"""Jobs that a command does on a library, with no mount."""

from collections.abc import Iterator

from . import workloads
from .measure import PEAK, Job, Result, Run, compare, peak_mebibytes, shell
from .runs import COMMAND_EDIT, LLVM_EDIT, STRIP_BASELINE, STRIP_UNPACKED, edit_with, stripping


def scratch(rounds: int) -> Iterator[Result]:
    ours = stripping("arfs edit work.a -- strip {option} {{}} +", "-g")
    yield compare("arfs edit libc, strip", ours, STRIP_BASELINE, stripping(STRIP_UNPACKED, "-g"), 0.5, rounds)
    ours, theirs = edit_with("llvm", COMMAND_EDIT), edit_with("llvm", LLVM_EDIT)
    yield compare("arfs edit llvm, one member", ours, "llvm-ar r, sync", theirs, 0.5, rounds)


def create(rounds: int) -> Iterator[Result]:
    def making(command: str) -> Run:
        return Run("rm -f work.a", command, "cmp work.a objects.expected")

    workloads.libc_objects()
    ours, llvm = making("arfs-ar rcs work.a objects/*"), "llvm-ar rcs work.a objects/*"
    yield compare("arfs-ar rcs", ours, "llvm-ar rcs", making(llvm), 0.4, rounds * 3)
    shell("rm -f arfs-ar.expected llvm-ar.expected; ar rcsTD arfs-ar.expected objects/*")
    shell("llvm-ar rcsT llvm-ar.expected objects/*")  # it pads the headers otherwise than GNU ar
    ours, theirs = (
        Run("rm -f work.a", f"{program} rcsT work.a objects/*", f"cmp work.a {program}.expected")
        for program in ("arfs-ar", "llvm-ar")
    )
    yield compare("arfs-ar rcsT", ours, "llvm-ar rcsT", theirs, 0.5, rounds * 3)


def extract(rounds: int) -> Iterator[Result]:
    check = f"diff -r out {workloads.directory('llvm')}"
    ours, theirs = (
        Run("rm -rf out; mkdir out", f"cd out; {program} x ../llvm.a 2>../warnings", check)
        for program in ("arfs-ar", "llvm-ar")
    )
    yield compare("arfs-ar x llvm", ours, "llvm-ar x", theirs, 0.5, rounds)


def ranlib(rounds: int) -> Iterator[Result]:
    def indexing(command: str) -> Run:
        return Run("rm -f work.a; cp bare.a work.a", command, "cmp work.a llvm.a")

    shell(f"rm -f bare.a; llvm-ar qcSLD bare.a {workloads.archive('llvm')}")
    ours, theirs = indexing("arfs-ranlib work.a"), indexing("llvm-ranlib work.a; sync work.a .")
    yield compare("arfs-ranlib llvm", ours, "llvm-ranlib, sync", theirs, 0.5, rounds)


def merge(rounds: int) -> Iterator[Result]:
    # llvm-ar stores a long name once for all members that have it, so the bytes differ.
    show = "(llvm-ar tv {0}; llvm-ar p {0}; llvm-nm --print-armap {0} 2>&1 | sed '/^$/q') | cksum"
    shell(f"{show.format(workloads.archive('llvm'))} >merged.expected")
    inputs, check = workloads.llvm_libraries(), f"{show.format('work.a')} | cmp - merged.expected"
    prepare = f"rm -f work.a; cat {inputs} >/dev/null"
    ours = Run(prepare, f"arfs merge -o work.a {inputs} 2>warnings", check)
    theirs = Run(prepare, f"llvm-ar qcsL work.a {inputs}; sync work.a .", check)
    yield compare("arfs merge llvm", ours, "llvm-ar qcsL, sync", theirs, 0.5, rounds)


def prefix(rounds: int) -> Iterator[Result]:
    workloads.symbol_lists("llvm")
    shell("sed 's/.*/& own_&/' llvm.defined >renames")
    # The two name C++ symbols differently, so the check is that the old names have gone.  Only the
    # names of types stay, which the runtime compares.
    index = "llvm-nm --print-armap work.a 2>warnings | sed -n '2,/^$/s/ in .*//p' | sort -u >listing"
    check = f"{index}; grep -q own_ listing; test -z \"$(comm -12 listing llvm.defined | grep -v ^_ZTS)\""
    ours = Run("rm -f work.a", f"{PEAK} arfs merge -o work.a --prefix own_ llvm.a 2>warnings", check)
    objcopy = f"{PEAK} llvm-objcopy --redefine-syms=renames llvm.a work.a; sync work.a ."
    theirs, job = Run("rm -f work.a", objcopy, check, mebibytes=2048), "arfs merge --prefix llvm"
    yield compare(job, ours, "llvm-objcopy, sync", theirs, 0.3, rounds)
    our_peak, their_peak = peak_mebibytes(ours), peak_mebibytes(theirs)
    share = our_peak / their_peak
    yield Result(f"peak memory, {job}", "llvm-objcopy", our_peak, their_peak, "MiB", share, True, 0.25)


def inspect(rounds: int) -> Iterator[Result]:
    workloads.symbol_lists("llvm")
    nm = Run("", "llvm-nm -u llvm.a >listing 2>warnings", "grep -q ' U malloc$' listing")
    check = "cut -f1 listing | sort -u | cmp - llvm.undefined"
    ours = Run("", "arfs symbols --undefined llvm.a >listing", check)
    yield compare("arfs symbols --undefined llvm", ours, "llvm-nm -u", nm, 0.15, rounds)
    ours = Run("", "arfs info llvm.a >listing", "grep -q ELF listing")
    yield compare("arfs info llvm", ours, "llvm-nm -u", nm, 0.3, rounds)


def diff(rounds: int) -> Iterator[Result]:
    member = workloads.replacement("llvm").partition("/")[2]
    extracting = "llvm-ar x --output out/old llvm.a; llvm-ar x --output out/new llvm.rebuilt; diff -r out/*"
    ours, theirs = (
        Run("rm -rf out; mkdir -p out/old out/new", f"{command} >listing || test $? = 1", f"grep -qF {member} listing")
        for command in ("arfs diff llvm.a llvm.rebuilt", extracting)
    )
    yield compare("arfs diff llvm", ours, "llvm-ar x twice, diff -r", theirs, 0.25, rounds)


JOBS: list[Job] = [scratch, create, extract, ranlib, merge, prefix, inspect, diff]
