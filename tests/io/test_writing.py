"""Locks, syncs and a full disk."""

import concurrent.futures
import errno
import os
import stat
import sys
import warnings

import psutil
import pytest

from jaxcap import _machine
from jaxcap.io import write_files
from jaxcap.io._atomic import locked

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
def test_writers_take_turns_on_a_file_system_without_locks_too(tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOSYS, os.strerror(errno.ENOSYS))

    monkeypatch.setattr("fcntl.flock", refuse)
    with warnings.catch_warnings(action="ignore"):  # filelock says that it takes another kind
        test_writers_take_turns_and_leave_no_lock(tmp_path)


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


@pytest.mark.parametrize(
    ("own", "files"),
    [
        ("0::/", {"memory.max": 1000}),
        ("0::/slurm/job/step", {"slurm/job/memory.max": 1000, "slurm/job/step/memory.max": "max"}),
        ("5:cpu:/a\n4:memory:/slurm/job", {"memory/slurm/job/memory.limit_in_bytes": 1000}),
        ("4:memory:/docker/unseen", {"memory/memory.limit_in_bytes": 1000}),
    ],
)
def test_memory_is_the_lowest_limit_of_any_group_above(tmp_path, monkeypatch, own, files):
    monkeypatch.setattr(_machine, "_OWN_GROUPS", tmp_path / "own")
    monkeypatch.setattr(_machine, "_GROUPS", tmp_path)
    (tmp_path / "own").write_text(own)
    assert _machine.memory_bytes() == psutil.virtual_memory().total
    for name, limit in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{limit}\n")
    assert _machine.memory_bytes() == 1000
