"""What the name of a stored file vouches for, in this release and in earlier ones."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import yaml

from campaigns import ROOT, counted, settings, stored_files, stored_of
from histories import assert_as_if_fresh, run, write, write_all
from lincov import LincovError
from lincov.analyses.campaign import make_campaign
from lincov.store.count_file import load_measurement

pytestmark = pytest.mark.usefixtures("scratch", "unfitted")


def released(name):
    """Its keys. The working directory gets its store, and the files that it was counted from."""
    shutil.copytree(ROOT / "tests/stored" / name, ".", dirs_exist_ok=True)
    write_all(np.random.default_rng(0))
    return yaml.safe_load(Path("campaign.yaml").read_text())


@pytest.mark.parametrize("name", ["format-1-lists", "format-1-counted"])
def test_released_counts_serve_beside_their_files_and_further_mocks_join_them(name):
    keys, before = released(name), stored_files()
    run(keys, "out")
    assert stored_files() == before
    run(settings(keys, mocks__count=4), "out")
    added = stored_files().keys() - before.keys()
    assert [name.partition("/")[2][:6] for name in added] == ["000003"]
    assert len(list(Path("out").glob("counts/*/tables/*"))) <= 1


def test_released_counts_do_not_serve_for_their_files_in_other_lists():
    keys = released("format-1-lists")
    keys["randoms"]["path"].append(keys["randoms"]["shifted"].pop(0))
    assert stored_of(make_campaign(keys)).missing == [0, 1, 2]
    assert_as_if_fresh(keys)


def test_a_released_table_does_not_serve_for_mocks_of_another_size():
    keys = released("format-1-counted")
    for mock in range(2):
        write(Path(f"mock_{mock}.npy"), np.random.default_rng(mock), thinned=3)
    assert stored_of(make_campaign(keys)).missing == [0, 1, 2]
    run(keys, "out")
    assert len(list(Path("out").glob("counts/*/tables/*"))) == 2


@pytest.mark.parametrize("source", ["000001-*.lc.h5", "000000-*.m4.h5"])
def test_a_count_file_that_is_copied_over_another_is_counted_again(source):
    campaign = counted(settings())
    (copied,), (target,) = (Path("out").glob(f"counts/*/{n}") for n in (source, "000000-*.lc.h5"))
    right = load_measurement(target).counts["randoms_1/D1R1"].pairs
    shutil.copy(copied, target)
    in_store = stored_of(campaign)
    assert (in_store.missing, in_store.damaged) == ([0], [target])
    with pytest.raises(LincovError, match="is a copy of another stored file"):
        load_measurement(target)
    counted(settings())
    np.testing.assert_array_equal(load_measurement(target).counts["randoms_1/D1R1"].pairs, right)
    assert load_measurement(shutil.copy(target, Path("elsewhere.h5"))).points


@pytest.mark.parametrize(
    "source",
    ["format-1-lists/out/counts/*/000001-*", "format-1-counted/out/counts/*/000000-*.lc.h5"],
)
def test_a_released_count_file_of_another_mock_or_store_is_noticed(source):
    keys, (copied,) = released("format-1-lists"), ROOT.glob(f"tests/stored/{source}")
    (target,) = Path("out").glob("counts/*/000000-*")
    shutil.copy(copied, target)
    assert stored_of(make_campaign(keys)).damaged == [target]
