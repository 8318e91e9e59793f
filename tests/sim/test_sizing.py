"""How many sizes a run compiles for, as its traffic grows and thins."""

from types import SimpleNamespace

import numpy as np
import pytest

from tsc_env import CapacityError
from tsc_env.sim import Kernel, Sizer
from tsc_env.sim.native.library import XLA
from tsc_env.sim.sizing import COMPILATION
from tsc_env.traffic.capacity import MOST_ROWS

NATIVE = Kernel("native", 4)


class Slots(SimpleNamespace):
    """As much of a packed state as a Sizer reads."""

    def __getitem__(self, name):
        assert name == "place.waypoint"
        return (np.arange(self.capacity) < self.driving).astype(int)


def test_slots_grow_fourfold_and_later_runs_use_the_sizes_that_exist():
    sizer = Sizer(XLA)
    assert sizer.first(128) == 128
    assert sizer.grown(128) == 512
    assert [sizer.first(expected) for expected in (48, 192)] == [128, 512]
    assert sizer.refit(Slots(capacity=512, driving=60), 1) == 128


def test_a_closer_fit_is_compiled_once_it_would_have_paid_for_itself():
    sizer, ticks = Sizer(XLA), 0.4 * COMPILATION / (512 - 256)
    loose = Slots(capacity=sizer.first(512), driving=200)
    assert [sizer.refit(loose, ticks) for _ in range(3)] == [512, 512, 256]


def test_the_native_tick_starts_with_plenty_and_never_shrinks():
    sizer = Sizer(NATIVE)
    assert (sizer.first(128), sizer.grown(512)) == (512, 2048)
    assert sizer.refit(Slots(capacity=2048, driving=60), COMPILATION) == 2048


@pytest.mark.parametrize("kernel", [NATIVE, XLA])
def test_growth_ends_at_the_limit(kernel):
    sizer, size = Sizer(kernel), 32
    with pytest.raises(CapacityError, match="32,768"):
        for _ in range(40):
            size = sizer.grown(size)
    assert size == MOST_ROWS
