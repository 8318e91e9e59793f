"""What faulty sensors cost a controller. A seed has the same trips under every fault, so runs are paired.

python examples/sensor_failure.py
"""

import pandas as pd

import tsc_env

FAULTS = {
    "none": {},
    "30% of vehicles missed": {"sensor_noise": 0.3},
    "10 s late": {"sensor_delay": 10},
    "dead 20% of the time": {"sensor_dropout": 0.2},
    "dead 60% of the time": {"sensor_dropout": 0.6},
}


def main(scenario="intersection", policy="max-pressure", faults=FAULTS, **settings):
    """The runs, labelled by their faults, and each fault against the first."""
    runs = pd.concat(
        tsc_env.evaluate(scenario, {name: policy}, model=fault, **settings) for name, fault in faults.items()
    )
    return runs, tsc_env.compare(runs)


if __name__ == "__main__":
    _, table = main(window=900)
    print(table[["policy", "difference_s", "ci_low_s", "ci_high_s", "p_holm"]].to_string(index=False))
