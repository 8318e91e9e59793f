import re
from dataclasses import dataclass, field
from math import inf, nan
from pathlib import Path
from typing import Annotated, Literal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tsc_env.errors import InputError
from tsc_env.support.checked import Positive, Range, Signed, choose, from_table
from tsc_env.support.text import read_toml

TEXT = '# Köln\nname = "Köln"\n\n[model]\ntime_step = 0.5\n'


@dataclass(frozen=True)
class Inner:
    low: float
    high: float


@dataclass(frozen=True)
class Settings:
    name: str
    rate: Positive | None = None
    lanes: int = 1
    wait: Annotated[float, Range(infinite=True)] = 1.0
    side: Literal["left", "right"] = "right"
    place: tuple[Signed, Signed] = (0.0, 0.0)
    seeds: tuple[int, ...] = ()
    weights: dict[str, float] = field(default_factory=dict)
    file: Path | None = None
    inner: Inner = Inner(1.0, 2.0)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_toml_in_any_encoding(tmp_path, encoding, newline):
    (tmp_path / "a.toml").write_bytes(TEXT.replace("\n", newline).encode(encoding))
    assert read_toml(tmp_path / "a.toml") == {"name": "Köln", "model": {"time_step": 0.5}}


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"rate = 0,2\n", "decimals with a point"),
        (b'map = "C:\\maps\\x.osm"\n', "single quotes"),
        (TEXT.encode("cp1252"), "UTF-8"),
        (b"PK\x03\x04\x00\x00", "not a text file"),
        (b"a = " + b"[" * 5000, "not valid TOML"),
        (b"#" * (5 << 20), "limit of 4 MiB"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_toml_names_the_file_and_cause(tmp_path, content, cause):
    (tmp_path / "a.toml").write_bytes(content)
    with pytest.raises(InputError, match=rf"a\.toml.*{cause}"):
        read_toml(tmp_path / "a.toml")


def test_fills_a_dataclass():
    table = {"name": "a", "rate": 2, "wait": inf, "place": [-3, 4], "seeds": [1, 2], "file": "x"}
    expected = Settings("a", 2.0, 1, inf, "right", (-3.0, 4.0), (1, 2), {}, Path("x"), Inner(1.0, 5.0))
    assert from_table(Settings, table | {"inner": {"high": 5}}, "f") == expected
    assert from_table(Settings, {"lanes": 3}, "f", base=Settings("b", 1.0)) == Settings("b", 1.0, 3)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"rat": 1}, "unknown key 'rat'. Did you mean 'rate'?"),
        ({"rate": nan}, "rate must be a finite number"),
        ({"rate": inf}, "rate must be a finite number"),
        ({"rate": 0}, "rate must be positive"),
        ({"rate": "fast"}, "rate must be a number, not 'fast'"),
        ({"lanes": True}, "lanes must be a whole number"),
        ({"lanes": 1.5}, "lanes must be a whole number"),
        ({"seeds": [1, -2]}, "seeds, item 2 must not be negative"),
        ({"place": [1]}, "place must have 2 items"),
        ({"side": "Left"}, "side: unknown value 'Left'. Did you mean 'left'?"),
        ({"weights": {"a": -1}}, "weights.a must not be negative"),
        ({"inner": 3}, "inner must be a table"),
    ],
)
def test_refuses_bad_values(table, message):
    with pytest.raises(InputError, match="^f: " + re.escape(message)):
        from_table(Settings, {"name": "a"} | table, "f")


def test_a_missing_key_is_named():
    with pytest.raises(InputError, match="'name' is missing"):
        from_table(Settings, {}, "f")


def test_choose_lists_the_options_when_none_is_near():
    assert choose("grid", ["demo", "grid"], "scenario") == "grid"
    with pytest.raises(InputError, match="Choose from: demo, grid"):
        choose("xyz", ["demo", "grid"], "scenario")


values = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(["low", "x"]), inner),
    max_leaves=4,
)


@given(st.sampled_from(list(Settings.__annotations__)), values)
def test_any_value_is_accepted_in_range_or_refused(key, value):
    try:
        settings = from_table(Settings, {"name": "a", key: value}, "f")
    except InputError as error:
        assert key in str(error)
    else:
        assert settings.rate is None or 0 < settings.rate < inf
        assert type(settings.lanes) is int and settings.lanes >= 0 and settings.wait >= 0


def test_a_code_page_whose_bytes_look_like_backslashes_is_named(tmp_path):
    (tmp_path / "a.toml").write_text('name = "表示"', "cp932")
    with pytest.raises(InputError, match="legacy code page"):
        read_toml(tmp_path / "a.toml")
