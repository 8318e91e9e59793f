"""The JAX tick leaves a compiler no choice in how to round, so it can equal the native tick on any device.

A compiler may fuse a product with the sum that it goes into, and turns a division by a constant into a
product with its inverse. `rounded` prevents the first. For the second, write the product.
"""

from collections import defaultdict
from math import frexp
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax
from jax.extend import core, source_info_util

import tsc_env
from tsc_env import sim
from tsc_env.compute.fusion import once
from tsc_env.compute.rounding import rounded

SUMS = {"add", "sub", "add_any", "reduce_sum", "cumsum", "scatter-add"}
PLUS_ONE = "1 + "  # marks the line of such a sum: a * (1 + x) may become one fused a + a * x
# A compiler may look through these.
SEEN_THROUGH = {
    *("neg", "select_n", "convert_element_type", "copy", "layout_constraint", "optimization_barrier"),
    *("broadcast_in_dim", "reshape", "squeeze", "transpose", "slice", "dynamic_slice", "gather", "rev"),
    *("concatenate", "stack", "pad", "split", "unstack"),
}


class Walk:
    """Each value is known by its number, if it is constant, and by the lines of the bare products in it."""

    def __init__(self):
        self.faults, self.products = set(), 0

    def through(self, jaxpr, given=None):
        known = defaultdict(lambda: (None, frozenset()))
        if isinstance(jaxpr, core.ClosedJaxpr):
            for name, value in zip(jaxpr.jaxpr.constvars, jaxpr.consts, strict=True):
                known[name] = np.asarray(value), frozenset()
            jaxpr = jaxpr.jaxpr
        known.update(zip(jaxpr.invars, given or (), strict=bool(given)))

        def read(name):
            return (np.asarray(name.val), frozenset()) if isinstance(name, core.Literal) else known[name]

        for step in jaxpr.eqns:
            # Within a library's own jitted function, the caller's line is known only from the call.
            self.line = line_of(step) or getattr(self, "line", None)
            known.update(
                zip(step.outvars, self.take(step, [read(name) for name in step.invars]), strict=False)
            )
        return [read(name) for name in jaxpr.outvars]

    def take(self, step, inputs):
        name, inner = step.primitive.name, step.params
        if name in ("jit", "custom_vmap_call"):
            return self.through(inner.get("jaxpr") or inner["call"], inputs)
        if name == "cond":
            branches = [self.through(branch, inputs[1:]) for branch in inner["branches"]]
            return [(None, bare_in(outputs)) for outputs in zip(*branches, strict=True)]
        if name in ("while", "scan"):
            fixed = inputs[inner.get("cond_nconsts", 0) :][
                : inner.get("body_nconsts", inner.get("num_consts"))
            ]
            body = inner.get("body_jaxpr") or inner["jaxpr"]
            self.through(body, fixed + [(None, frozenset())] * (len(body.in_avals) - len(fixed)))
            return []
        for jaxpr in core.jaxprs_in_params(inner):
            self.through(jaxpr)
        if not step.outvars or not jnp.issubdtype(step.outvars[0].aval.dtype, jnp.floating):
            return []
        numbers = [number for number, _ in inputs]
        if name in SEEN_THROUGH:
            return [(numbers[0] if len(inputs) == 1 else None, bare_in(inputs))] * len(step.outvars)
        if name in SUMS:
            lines = (line for line in bare_in(inputs) if not line.startswith(PLUS_ONE))
            self.faults |= {f"{line}: a product reaches a sum without `rounded`" for line in lines}
        if name in ("add", "sub") and any(n is not None and (abs(n) == 1).all() for n in numbers):
            return [(None, frozenset([PLUS_ONE + self.line]))]
        if name == "mul":
            lines = (line.removeprefix(PLUS_ONE) for line in bare_in(inputs) if line.startswith(PLUS_ONE))
            self.faults |= {f"{line}: a sum with 1 reaches a product without `rounded`" for line in lines}
        if name == "div" and numbers[1] is not None and not is_power_of_two(numbers[1]):
            self.faults.add(f"{self.line}: a division by a constant")
        if name in ("mul", "div") and any(map(is_power_of_two, numbers[name == "div" :])):
            return [(None, bare_in(inputs))]  # it is exact
        if name in ("mul", "square") or (name == "integer_pow" and inner["y"] > 1):
            self.products += 1
            return [(None, frozenset([self.line]))]
        return []


def bare_in(values):
    return frozenset().union(*(lines for _, lines in values))


def is_power_of_two(numbers):
    return numbers is not None and all(abs(frexp(number)[0]) == 0.5 for number in numbers.flat)


def line_of(step):
    path, _, line = source_info_util.summarize(step.source_info).partition(".py:")
    return f"{Path(path).name}.py:{line.split(':')[0].split()[0]}" if line else None


def walked(function, *arguments):
    walk = Walk()
    walk.through(jax.make_jaxpr(function)(*arguments))
    return walk


@pytest.mark.parametrize(
    "settings",
    [
        {"scenario": Path(__file__).parents[1] / "golden/inputs/sumo/actuated.sumocfg"},
        {"scenario": "intersection", "model": {"time_step": 1.0}},
        {
            "scenario": "grid",
            "network": {"options": {"rows": 2, "columns": 2}},
            "demand": {"route_choice": True},
            "model": {"time_step": 0.7, "free_road_exponent": 3},
            "arrival_rate": (0.1, 0.2),
            "measures": ["mean_distance_m"],
            "per_junction": True,
            "trips": True,
        },
    ],
    ids=["a timetable", "steps of 1 s", "sub-steps, route choice and every measure"],
)
@pytest.mark.filterwarnings("ignore::tsc_env.NotModelledWarning")
def test_the_tick_has_one_way_to_round(settings):
    env = tsc_env.make(**settings, kernel="xla")
    state = jax.eval_shape(env.reset, 0)[0]
    walk = walked(
        lambda world, state: sim.advance(world, state.engine, [state.switching], 1), env.world, state
    )
    assert not walk.faults, "\n".join(sorted(walk.faults))
    assert walk.products > 100


@pytest.mark.parametrize(
    ("formula", "fault"),
    [
        (lambda x: x * x + 1, "reaches a sum"),
        (lambda x: 1 - x**3, "reaches a sum"),
        (lambda x: (x * 0.1).sum(), "reaches a sum"),
        (lambda x: x + jnp.where(x > 0, -once(x * x)[::-1], 0) * 2, "reaches a sum"),
        (lambda x: lax.fori_loop(0, 3, lambda _, y: y + x * y, x), "reaches a sum"),
        (lambda x: lax.cond(x[0] > 0, lambda: x * x, lambda: x) + 1, "reaches a sum"),
        (lambda x: x * (1 - x), "reaches a product"),
        (lambda x: x / 3, "division by a constant"),
        (lambda x: x / np.float32([2, 3]), "division by a constant"),
        (lambda x: rounded(x * x) + 0.25 * x + x / 8 + 3 / x, None),
        (lambda x: x.astype(int) * 3 + 1, None),
    ],
)
def test_a_fault_is_found_and_its_line_is_named(formula, fault):
    found = walked(formula, jnp.ones(2)).faults
    line = f"test_rounding.py:{formula.__code__.co_firstlineno}: "
    assert [text.startswith(line) and fault in text for text in found] == [True] * bool(fault), found
