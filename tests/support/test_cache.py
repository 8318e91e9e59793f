import errno

import numpy as np
import pytest

from tsc_env.support import cache
from tsc_env.support.cache import cache_dir, cached
from tsc_env.support.fingerprints import digest


@pytest.fixture
def new_process(tmp_path, monkeypatch):
    """An empty cache folder, and a function that forgets what is in memory."""
    monkeypatch.setenv("TSC_ENV_CACHE", str(tmp_path))

    def forget():
        monkeypatch.setattr(cache, "_memory", type(cache._memory)(dict))

    forget()
    return forget


def test_builds_once_for_each_key_and_code(new_process, monkeypatch):
    first = cached("test", 1, lambda: ["first"])
    assert cached("test", 1, lambda: ["again"]) is first
    new_process()
    assert cached("test", 1, lambda: ["again"]) == ["first"]
    assert cached("test", 2, lambda: ["other key"]) == ["other key"]
    monkeypatch.setattr(cache, "code_digest", lambda: "edited")
    monkeypatch.setattr(cache, "installation_digest", cache.installation_digest.__wrapped__)
    assert cached("test", 1, lambda: ["other code"]) == ["other code"]


@pytest.mark.parametrize("damage", [lambda b: b"", lambda b: b[:-9], lambda b: b.replace(b"first", b"wrong")])
def test_a_damaged_file_is_built_again(new_process, damage):
    cached("test", 1, lambda: "first")
    [file] = cache_dir().glob("*/*")
    file.write_bytes(damage(file.read_bytes()))
    new_process()
    assert cached("test", 1, lambda: "second") == "second"
    new_process()
    assert cached("test", 1, lambda: "third") == "second"


def test_a_full_disk_is_harmless_and_leaves_nothing(new_process, monkeypatch):
    def fill(file):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("os.fsync", fill)
    assert cached("test", 1, lambda: "value") == "value"
    assert list(cache_dir().glob("*/*")) == []


def test_a_folder_that_cannot_be_made_is_harmless(new_process, tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("TSC_ENV_CACHE", str(tmp_path / "file"))
    assert cached("test", 1, lambda: "value") == "value"


def test_the_folder_stays_within_its_limit(new_process, monkeypatch):
    monkeypatch.setattr(cache, "DISK_BYTES", 2500)
    for key in range(5):
        cached("test", key, lambda: "x" * 1000)
    assert len(list(cache_dir().glob("*/*"))) == 2


def test_digest_sees_every_element_and_the_shape():
    changed = np.zeros(10_000)
    changed[5000] = 1e-12
    assert len({digest(array) for array in (np.zeros(10_000), changed, np.zeros((100, 100)))}) == 3
    assert digest(np.eye(4)[:2].T) == digest(np.eye(4)[:2].T.copy())
