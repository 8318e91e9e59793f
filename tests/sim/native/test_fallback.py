"""Where the native tick cannot run, one message says why, and the JAX tick takes its place."""

import logging
import pickle
import shutil

import jax
import pytest

import tsc_env
from tsc_env.sim.native import library

SETTINGS = {"warmup": 0, "window": 120, "capacity": 48}
CACHES = library._widest_or_xla, library.native_kernel, library._opened


@pytest.fixture(autouse=True)
def fresh(monkeypatch):
    """As in a new process."""
    monkeypatch.delenv("TSC_ENV_KERNEL", raising=False)
    for function in CACHES:
        monkeypatch.setattr(library, function.__name__, library.cache(function.__wrapped__))


def make(**settings):
    return tsc_env.make("intersection", **SETTINGS, **settings)


def messages(caplog):
    return [record.getMessage() for record in caplog.records if record.levelno >= logging.WARNING]


def missing(monkeypatch, folder):
    monkeypatch.setenv("TSC_ENV_NATIVE", str(folder))


def broken(monkeypatch, folder):
    (folder / "width4.so").write_text("This is no library.")
    missing(monkeypatch, folder)


def stale(monkeypatch, folder):
    monkeypatch.setattr(library, "source_digest", lambda: 1)


def jaxlib_with(header):
    def install(monkeypatch, folder):
        (folder / "xla/ffi/api").mkdir(parents=True)
        (folder / "xla/ffi/api/c_api.h").write_text(header)
        monkeypatch.setattr(jax.ffi, "include_dir", lambda: str(folder))

    return install


def refused(monkeypatch, folder):
    def refuse(*arguments, **settings):
        raise jax.errors.JaxRuntimeError("too old")

    monkeypatch.setattr(jax.ffi, "register_ffi_target", refuse)


FAULTS = {
    "was not built": missing,
    "does not load": broken,
    "built from other C++": stale,
    "built for a later jaxlib": jaxlib_with("#define XLA_FFI_API_MAJOR 0\n#define XLA_FFI_API_MINOR 0"),
    "does not say which version": jaxlib_with(""),
    "jaxlib refuses it (too old)": refused,
}


@pytest.mark.parametrize("reason", FAULTS)
def test_one_message_says_why(reason, monkeypatch, tmp_path, caplog):
    FAULTS[reason](monkeypatch, tmp_path)
    assert make(kernel="xla").kernel == "xla" and not messages(caplog)
    assert [make().kernel, make(kernel="native").kernel, make().kernel] == ["xla"] * 3
    (message,) = messages(caplog)
    assert reason in message and "same results" in message


def test_a_sound_library_is_used_without_a_word(caplog):
    assert make().world.kernel == library.Kernel("native", library.widths()[-1])
    assert not messages(caplog)


def test_the_narrowest_library_will_do(monkeypatch, tmp_path, caplog):
    shutil.copy(library._files(4)[0], tmp_path)
    monkeypatch.setattr(library, "_files", lambda width: list(tmp_path.glob(f"width{width}.*")))
    monkeypatch.setattr(jax.ffi, "register_ffi_target", lambda *arguments, **settings: None)
    assert make().world.kernel == library.Kernel("native", 4) and not messages(caplog)


def test_the_variable_sets_the_default(monkeypatch):
    monkeypatch.setenv("TSC_ENV_KERNEL", "xla")
    assert (make().kernel, make(kernel="native").kernel) == ("xla", "native")
    monkeypatch.setenv("TSC_ENV_KERNEL", "")
    assert make().kernel == "native"
    monkeypatch.setenv("TSC_ENV_KERNEL", "fast")
    with pytest.raises(tsc_env.InputError, match=r"TSC_ENV_KERNEL.*fast"):
        make()


@pytest.mark.parametrize("name", ["cpp", "", "Native", 4, ["xla"]])
def test_another_name_is_refused(name):
    with pytest.raises(tsc_env.InputError, match="unknown kernel"):
        make(kernel=name)


def test_a_pickle_keeps_its_kernel():
    for name in library.KERNELS:
        assert pickle.loads(pickle.dumps(make(kernel=name))).kernel == name


@pytest.mark.slow
@pytest.mark.jax_tick
def test_an_episode_goes_on_where_there_is_no_library(monkeypatch, tmp_path, caplog):
    def play(env, steps):
        for _ in range(steps):
            env.step({"signal_0": env.episode.steps // 4 % 2})
        return env.summary()

    env = tsc_env.parallel_env("intersection", **SETTINGS)
    env.reset(seed=1)
    play(env, 12)
    pickled, record = pickle.dumps(env), play(env, 12)
    missing(monkeypatch, tmp_path)
    for function in CACHES:
        getattr(library, function.__name__).cache_clear()
    copy = pickle.loads(pickled)
    assert (env.episode.env.kernel, copy.episode.env.kernel) == ("native", "xla")
    assert play(copy, 12) == record and record["completed"]
    assert sum("native tick cannot run" in message for message in messages(caplog)) == 1
