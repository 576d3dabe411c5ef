"""A run checksums a stored file once, and still finds one that is damaged."""

import os
from pathlib import Path

import pytest

from campaigns import ONE_JOB, UNTIL_COVARIANCE, counted, lincov, settings, write
from checksums import Checksums
from lincov.store.sealed import Damaged, read_seal, seal_of, sealing
from lincov.store.verified import VERIFIED, Verified

pytestmark = pytest.mark.usefixtures("scratch")


def test_all_the_processes_of_a_run_checksum_each_stored_file_once():
    counted(settings(**ONE_JOB, mocks__count=3))
    watch = Checksums(Path("watch"))
    given = settings(**ONE_JOB, mocks__count=4)
    lincov("run", write(given), *UNTIL_COVARIANCE, env=watch.environment)
    assert list(watch.of_files_in(Path("out")).values()) == [1] * 5  # with covariance.h5
    assert not list(Path("out").glob("runs/*/verified.json"))


@pytest.mark.parametrize("read", [read_seal, seal_of])
def test_damage_after_the_check_is_found_even_if_size_and_time_are_kept(read):
    path = Path("stored.h5")
    with sealing(path, {}) as file:
        file["numbers"] = [1, 2, 3]
    with VERIFIED.during():
        read(path)
        before, content = path.stat(), path.read_bytes()
        while path.stat().st_ctime_ns == before.st_ctime_ns:  # the clock of files is coarse
            path.write_bytes(content[:-1] + bytes([content[-1] ^ 1]))
            os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
        with pytest.raises(Damaged):
            read(path)


def test_trust_ends_with_the_run():
    path, verified = Path("stored.h5"), Verified()
    path.touch()
    with verified.during():
        verified.note(path, path.stat(), {"label": "x"}, when=path.stat().st_ctime + 60)
        assert verified.seal(path, path.stat()) == {"label": "x"}
    with verified.during():
        assert verified.seal(path, path.stat()) is None
