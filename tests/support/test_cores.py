import os

import pytest

from tsc_env.support.cores import CORES, one_core


@pytest.mark.skipif(not hasattr(os, "sched_getaffinity"), reason="Not applicable: this system cannot pin")
def test_work_stays_on_the_core_that_the_system_gave_it():
    assert CORES
    for turn, core in enumerate(sorted(CORES)[:4]):
        with one_core(turn), one_core():
            assert os.sched_getaffinity(0) == {core}
