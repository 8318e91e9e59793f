"""The ids under which Gymnasium and PettingZoo find the environments. Nothing here loads JAX."""

import gymnasium
import pettingzoo


def register() -> None:
    for name, defaults in (
        ("Intersection", {"scenario": "intersection", "single_signal": True}),
        ("Network", {"scenario": "demo"}),
    ):
        gymnasium.register(
            f"tsc_env/{name}-v0",
            entry_point="tsc_env.adapters.gymnasium:NetworkEnv",
            vector_entry_point="tsc_env.adapters.gymnasium:NetworkVectorEnv",
            kwargs=defaults,
        )
    pettingzoo.register("parallel", "tsc_env/Signals-v0", "tsc_env.adapters.pettingzoo:parallel_env")
    pettingzoo.register("aec", "tsc_env/Signals-v0", "tsc_env.adapters.pettingzoo:env")
