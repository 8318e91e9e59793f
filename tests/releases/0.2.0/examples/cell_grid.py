"""An image for a convolutional DQN: each incoming lane as a row of cells, with vehicles and their speeds.

python examples/cell_grid.py
"""

import gymnasium
import jax.numpy as jnp

import tsc_env  # noqa: F401  (registers the ids)

CELLS, CELL_LENGTH = 20, 7.5  # m


def observation(snapshot):
    """[agents, 2, lanes, cells]: vehicles' fronts, and mean speed over the limit. Cell 0 is at the line."""
    lanes, vehicles = snapshot.incoming, snapshot.vehicles
    # Both are [agents, lanes, vehicles]. Padding has the index -1, and so has a vehicle within a junction.
    on_lane = lanes.exists[..., None] & (lanes.index[..., None] == vehicles.lane)
    cell = jnp.maximum(lanes.length[..., None] - vehicles.position, 0) // CELL_LENGTH
    in_cell = on_lane[:, :, None] & (cell[:, :, None] == jnp.arange(CELLS)[:, None])
    count = in_cell.sum(3)
    speed = (in_cell * vehicles.speed).sum(3) / jnp.maximum(count, 1)
    return jnp.stack([count, speed / jnp.where(lanes.exists, lanes.speed_limit, 1)[..., None]], 1)


def main(**settings):
    env = gymnasium.make("tsc_env/Intersection-v0", observation=observation, **settings)
    image, _ = env.reset(seed=1)
    truncated = False
    while not truncated:
        image, _reward, _, truncated, _ = env.step(env.action_space.sample())  # your DQN goes here
    return image


if __name__ == "__main__":
    for counts, speeds in zip(*main(window=300), strict=True):
        cells = zip(counts, speeds, strict=True)
        print("|" + "".join("." if not count else "<" if speed > 0.1 else "#" for count, speed in cells))
