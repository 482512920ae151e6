"""Trains a small network on the game `systemic` by REINFORCE, and plots its exploitability.

All banks share the network. Each explores by itself, and is credited with its own costs alone, so the gradient is
that of one bank among the others: it leads to the Nash equilibrium. The training never reads the game's matrices.
"""

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from numpy.typing import NDArray

import throng

Reals = NDArray[np.floating]

COPIES, BANKS, HIDDEN = 16, 128, 16
UPDATES, RATE, EXPLORATION = 30, 0.3, 2.0

scenario = throng.example("systemic").set({"population.agents": BANKS})
steps = scenario.horizon or 0
random = np.random.default_rng(0)
inner, outer = random.normal(0, 0.5, (4, HIDDEN)), np.zeros((HIDDEN, 1))


def inputs(x: Reals, mean: Reals, step: int) -> Reals:
    ones = np.ones_like(x)
    return np.concatenate([(x - mean) / 2, mean / 2, ones * step / steps, ones], axis=-1)


def policy(x: Reals, mean: Reals, step: int) -> Reals:
    return np.tanh(inputs(x, mean, step) @ inner) @ outer


def gradients(game: throng.envs.ArrayEnv) -> tuple[Reals, Reals]:
    """Of a bank's total cost in `inner` and `outer`, from one episode of every copy."""
    x, played = game.x, []
    for step in range(steps):
        seen = inputs(x, np.broadcast_to(game.mean[:, None], x.shape), step).reshape(-1, 4)
        hidden, noise = np.tanh(seen @ inner), random.normal(size=(len(seen), 1))
        x, cost, _, _ = game.step((hidden @ outer + EXPLORATION * noise).reshape(x.shape))
        played.append((seen, hidden, noise, cost.reshape(-1, 1)))

    in_inner, in_outer, to_go = np.zeros_like(inner), np.zeros_like(outer), np.zeros((COPIES * BANKS, 1))
    for seen, hidden, noise, cost in reversed(played):
        to_go += cost
        # The baseline is a fit of the cost to go, by a parabola in the bank's distance from the mean.
        powers = np.vander(seen[:, 0], 3)
        in_action = (to_go - powers @ np.linalg.lstsq(powers, to_go, rcond=None)[0]) * noise / EXPLORATION
        in_outer += hidden.T @ in_action
        in_inner += seen.T @ (in_action @ outer.T * (1 - hidden**2))
    return in_inner, in_outer


game = throng.envs.ArrayEnv(scenario, copies=COPIES, exploration=False)
judged = {0: throng.judge(scenario, policy=policy, tolerance=0.05)}
for update in range(1, UPDATES + 1):
    game.reset(seed=update)
    for weights, gradient in zip((inner, outer), gradients(game), strict=True):
        weights -= RATE * (1 - update / (UPDATES + 1)) * gradient / max(np.linalg.norm(gradient), 1e-12)
    if update % 5 == 0:
        judged[update] = throng.judge(scenario, policy=policy, tolerance=0.05)

curve = xr.concat(judged.values(), "update").assign_coords(update=list(judged))
print(f"The exploitability fell from {curve.regret[0]:.3f} to {curve.regret[-1]:.3f}.")
figure, ax = plt.subplots(figsize=(3.4, 2.6), layout="constrained")
ax.errorbar(list(judged), curve.regret, [curve.regret - curve.regret_low, curve.regret_high - curve.regret], marker=".")
ax.set(xlabel="updates", ylabel="exploitability", yscale="log")
figure.savefig("exploitability.png", dpi=200)
