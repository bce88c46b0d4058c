"""Locks, syncs and a full disk."""

import concurrent.futures
import errno
import os
import stat
import subprocess
import sys

import psutil
import pytest

from jaxcap import _machine
from jaxcap.io import write_files
from jaxcap.io._lock import locked

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX")


def test_writers_take_turns_and_leave_no_lock(tmp_path):
    def write(number):
        write_files(tmp_path, dict.fromkeys("abc", b"%d" % number))

    with concurrent.futures.ThreadPoolExecutor(4) as pool:
        list(pool.map(write, range(12)))
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a", "b", "c"]
    assert len({path.read_bytes() for path in tmp_path.iterdir()}) == 1


def test_a_held_lock_refuses_whoever_will_not_wait(tmp_path):
    with locked(tmp_path / "lock"):
        for _ in range(2):
            with pytest.raises(TimeoutError), locked(tmp_path / "lock", wait=False):
                pass


@posix
@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def test_a_file_system_without_locks_is_written_all_the_same(tmp_path, monkeypatch, code):
    def refuse(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr("fcntl.flock", refuse)
    (tmp_path / ".jaxcap-lock").touch()  # as a killed run leaves it
    write_files(tmp_path, {"a": b"1"})
    assert [path.name for path in tmp_path.iterdir()] == ["a"]


@posix
def test_a_folder_is_synced_with_its_new_files_in_it(tmp_path, monkeypatch):
    folder, synced = tmp_path / "new", []

    def fsync(handle):
        if stat.S_ISDIR(os.fstat(handle).st_mode):
            synced.append((os.fstat(handle).st_ino, (folder / "a").exists()))
            raise OSError(errno.EINVAL, "as on a file system that cannot")

    monkeypatch.setattr(os, "fsync", fsync)
    write_files(folder, {"a": b"1"})
    assert {(tmp_path.stat().st_ino, False), (folder.stat().st_ino, True)} <= set(synced)


@posix
def test_a_full_temporary_folder_is_one_line(tmp_path):
    # A limit on the size of files stands in for a full disk. It strikes at each stage in turn.
    program = """
import gc, resource, pandas, openpyxl
from jaxcap import InputError
from jaxcap.io._tables._write import workbook_bytes
for limit, rows in (0, 1), (100, 1), (2000, 100), (2000, 5000):
    resource.setrlimit(resource.RLIMIT_FSIZE, (limit, resource.RLIM_INFINITY))
    try:
        workbook_bytes({n: pandas.DataFrame({"x": range(r)}) for n, r in [("a", 1), ("b", rows)]})
    except InputError as error:
        print(error)
    gc.collect()
"""
    environment = os.environ | {"TMPDIR": str(tmp_path)}
    run = subprocess.run(
        [sys.executable, "-B", "-c", program], capture_output=True, text=True, env=environment
    )
    assert run.stderr == ""
    lines = run.stdout.splitlines()
    assert [line.startswith("Cannot write to the temporary folder") for line in lines] == [True] * 4


def test_memory_is_the_machines_or_a_containers_lower_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(_machine, "_LIMITS", [tmp_path / "limit"])
    monkeypatch.delattr(os, "sysconf", raising=False)  # as on Windows
    for limit, expected in ("max", psutil.virtual_memory().total), ("1000", 1000):
        (tmp_path / "limit").write_text(limit)
        assert _machine.memory_bytes() == expected
