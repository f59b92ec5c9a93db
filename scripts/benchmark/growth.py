"""How each job's time grows: ten times the work may take thirteen times as long."""

from collections.abc import Callable, Iterator
from pathlib import Path

from . import workloads
from .measure import Job, Result, Run, compare, shell
from .runs import MOUNT_EDIT, edit_with, fresh, mounted

TARGET = 13

# A job, its command, and its check.  The command finds the library in work.a or the package in
# work.deb, and N is the number of members or files.
MEMBERS = "test $(llvm-ar t work.a | grep -c '{}') = $(({}))".format
LINES = "test $(grep -c '{}' listing) = $(({}))".format
FILES = "test $(find out -type f | wc -l) -ge $N"
IN_PACKAGE = "test $(dpkg-deb -c work.deb | grep -c '{}') = $(({}))".format
ON_LIBRARY = [
    ("remove all", mounted("find mnt -name '*.o' -delete"), MEMBERS(".", 0)),
    ("rename all", mounted("perl -e 'rename $_, qq(${_}bj) or die for <mnt/*>'"), MEMBERS("obj", "N")),
    ("chmod all", mounted("perl -e 'chmod 0755, <mnt/*>'"), "! llvm-ar tv work.a | grep -qv ^rwx"),
    ("append to all", mounted("perl -e 'open F, qq(>>$_) and print F 1 for <mnt/*>'"), MEMBERS(".", "N")),
    ("read .symtab", mounted("cat mnt/.symtab >listing"), LINES("^f_", "N")),
    ("arfs check", "arfs check work.a >listing", LINES(".", 0)),
    ("arfs symbols", "arfs symbols work.a >listing", LINES("^f_", "N")),
    ("arfs symbols --clashes", "! arfs symbols --clashes work.a other.a >listing", LINES("^f_", "2 * N")),
    ("arfs info", "arfs info work.a >listing", "grep -q ELF listing"),
    ("arfs diff", "! arfs diff libc.a work.a >listing", "test $(grep -c m0 listing) -ge $N"),
    ("arfs convert", "arfs convert work.a work.a --format=gnu64", MEMBERS(".", "N")),
    ("arfs merge --unique", "arfs merge -o work.a --unique work.a work.a", MEMBERS(".", "N")),
    (
        "arfs merge --prefix --prune",
        "arfs merge -o work.a --keep 'f_*0' --prefix own_ --prune work.a",
        MEMBERS(".", "N / 10"),
    ),
    ("arfs extract", "arfs extract work.a out", FILES),
    ("arfs edit, all", "arfs edit work.a -- truncate -s +8 {} +", MEMBERS(".", "N")),
    ("arfs-ar x", "mkdir out; cd out; arfs-ar x ../work.a", FILES),
    ("arfs-ar d", "arfs-ar d work.a @names", MEMBERS(".", "N - N / 10")),
    ("arfs-ar m", "arfs-ar m work.a @names", "llvm-ar t work.a | tail -n $((N / 10)) | cmp - names"),
    ("arfs-ar -M, ADDLIB of names", "arfs-ar -M <script", MEMBERS(".", "N / 10")),
]
ON_PACKAGE = [
    ("chown -R", mounted("chown -R 1234 mnt/data/usr", "unpack", "work.deb"), IN_PACKAGE("^-.* 1234/", "N")),
    ("chmod -R", mounted("chmod -R g+w mnt/data/usr", "unpack", "work.deb"), IN_PACKAGE("^-rw-rw", "N")),
    ("rm -r", mounted("rm -r mnt/data/usr", "unpack", "work.deb"), IN_PACKAGE("^-", 0)),
    ("arfs check", "arfs check work.deb >listing", LINES("error", 0)),
    ("arfs extract", "arfs extract work.deb out", FILES),
    ("arfs edit, all", "arfs edit work.deb -- truncate -s 99 {} +", IN_PACKAGE("^-.* 99 ", "N")),
    ("arfs convert", "arfs convert work.deb work.deb --compress=none", IN_PACKAGE("^-", "N")),
]


def grown(job: str, sized: Callable[[str], Run], rounds: int) -> Result:
    return compare(job, sized("many"), "a tenth as many", sized("few"), TARGET, rounds)


def on_library(command: str, check: str) -> Callable[[str], Run]:
    def sized(name: str) -> Run:
        prepare = f"""{fresh(name)}; rm -rf out; cp work.a other.a; llvm-ar t work.a | sed -n 0~10p >names
            (echo CREATE work.a; sed 's/.*/ADDLIB {name}.a (&)/' names; echo SAVE) >script"""
        return Run(prepare, command, f"N={workloads.GENERATED[name]}; {check}")

    return sized


def on_package(command: str, check: str) -> Callable[[str], Run]:
    def sized(name: str) -> Run:
        prepare = f"rm -rf work.deb out; cp {workloads.package_of_files(name)} work.deb"
        return Run(prepare, command, f"N={workloads.GENERATED[name]}; {check}")

    return sized


def patching(name: str) -> Run:
    """One-byte writes to a large member, each with its own open and close.  Both grow."""
    count = workloads.GENERATED[name] // 10
    patch = f"""perl -e 'for (1..{count}) {{ open F, "+<", $ARGV[0]; seek F, $_ * 5000, 0; print F 1; close F }}'"""
    prepare = f"rm -f work.a; yes | head -c {count * 5120} >big; llvm-ar qc work.a big; {patch} big"
    return Run(prepare, mounted(f"{patch} mnt/big"), "llvm-ar p work.a | cmp - big")


def growth(rounds: int) -> Iterator[Result]:
    million, many = edit_with("million", MOUNT_EDIT), edit_with("many", MOUNT_EDIT)
    yield compare("replace a member of million", million, "a tenth as many", many, TARGET, rounds)
    workloads.archive("libc")
    rounds = max(rounds // 2, 1)
    for job, command, check in ON_LIBRARY:
        yield grown(job, on_library(command, check), rounds)
    for job, command, check in ON_PACKAGE:
        yield grown(f"package: {job}", on_package(command, check), rounds)
    yield grown("10,000 patches of one member", patching, rounds)


def parallel(rounds: int) -> Iterator[Result]:
    """Commands that wait for one archive's lock."""
    workloads.libc_objects()
    Path("names").write_text("".join(f"{path}\n" for path in sorted(Path("objects").iterdir())[:256]))
    ours, theirs = (
        Run("rm -f work.a", f"xargs -P{jobs} -n1 arfs-ar rc work.a <names", MEMBERS(".", 256)) for jobs in (64, 1)
    )
    yield compare("arfs-ar r, 64 at once", ours, "one at a time", theirs, 1.5, rounds)


def large(rounds: int) -> Iterator[Result]:
    def write(size: int) -> Run:
        prepare = f"rm -f work.a; yes 0123456 | head -c {size} >big"
        work = mounted("cp big mnt/", "create")
        return Run(prepare, work, "llvm-ar p work.a | cmp - big", mebibytes=3072)

    def read_back(size: int) -> Run:
        prepare = f"{write(size).prepare}; llvm-ar qc work.a big"
        return Run(prepare, mounted("cksum <mnt/big >sum"), "cksum <big | cmp - sum", mebibytes=3072)

    for job, sized in (("write", write), ("read", read_back)):
        whole, tenth = sized(2**30), sized(2**30 // 10)
        yield compare(f"{job} a 1 GiB member", whole, "a tenth the size", tenth, TARGET, max(rounds // 2, 1))
    shell("rm big work.a")


JOBS: list[Job] = [growth, parallel, large]
