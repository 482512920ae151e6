"""The work of `throng run` in JAX and in Numba, each written to be as fast as we could make it.

    python peers.py {jax|numba} {off|td0|lstd} M K AGENTS STEPS

prints agent-steps a second, with compilation left out. Every agent has its own policy, feels the live mean,
and feeds its own critic. The peers get the savings that throng's kernel has: 32-bit noise and features,
next-state features only, and for LSTD only the distinct products. They do no actor steps, no regret and
no output.
"""

import itertools
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

SIGMA = 0.5
STEP = 1e-3
TILE = 8


@dataclass(frozen=True)
class Work:
    """The game of `throng bench`, and which critic runs on it."""

    critic: str
    m: int
    k: int
    agents: int
    steps: int

    def matrix(self, columns: int, diagonal: float, rest: float) -> NDArray[np.float64]:
        return np.array([[diagonal if i % columns == j else rest for j in range(columns)] for i in range(self.m)])

    def game(self) -> dict[str, NDArray[np.float64]]:
        """A, B and Q; A_bar, d and noise_cov are 0.1, and R is 1."""
        return {
            "A": self.matrix(self.m, 0.5, 0.02),
            "B": self.matrix(self.k, 0.5, 0.1),
            "Q": self.matrix(self.m, 1.1, 0.1),
        }

    def pairs(self) -> list[tuple[int, int]]:
        """The features v[i] v[j] of v = (1, x, eta), those of the state alone first."""
        return [(i, j) for j in range(self.m + self.k + 1) for i in range(j + 1)]

    def products(self) -> list[tuple[int, int]]:
        """LSTD's distinct sums, as indices into the features followed by the next ones and the cost."""
        pairs = self.pairs()
        extra = range(len(pairs), len(pairs) + self.state_features())
        square = [(a, b) for a, b in itertools.product(range(len(pairs)), repeat=2) if pairs[a][1] <= pairs[b][0]]
        return square + list(itertools.product(range(len(pairs)), extra))

    def state_features(self) -> int:
        return (self.m + 1) * (self.m + 2) // 2

    def policies(self) -> NDArray[np.float64]:
        """For each action, its gain on each state and then its offset, with agents along the last axis."""
        return 0.1 * np.random.default_rng(0).random((self.k, self.m + 1, self.agents))


def with_jax(work: Work) -> Callable[[], object]:
    """Noise comes a tile at a time and features through the carry, or XLA computes them anew for each use."""
    import jax
    import jax.numpy as jnp

    jax.config.update("jax_enable_x64", True)
    m, k, agents = work.m, work.k, work.agents
    A, B, Q = work.game().values()
    policy, pairs, q = jnp.asarray(work.policies()), work.pairs(), work.state_features()
    left, right = np.array(work.products()).T

    def features(x: Any, eta: Any, count: int) -> Any:
        v = [jnp.ones(agents, jnp.float32), *x.astype(jnp.float32), *eta]
        return jnp.stack([v[i] * v[j] for i, j in pairs[:count]])

    def learn(critic: Any, table: Any) -> Any:
        if work.critic == "lstd":
            return critic + table[left] * table[right]
        (zeta, average), psi, ahead = critic, table[: len(pairs)], table[len(pairs) : -1]
        delta = (psi * zeta).sum(0) - (ahead * zeta[1:q]).sum(0) - table[-1]
        zeta = zeta - jnp.float32(STEP) * delta * psi
        return zeta, average + zeta

    def step(carry: Any, noise: Any) -> Any:
        x, table, critic = carry
        u = [policy[a, m] + SIGMA * noise[a] - sum(policy[a, j] * x[j] for j in range(m)) for a in range(k)]
        cost = sum(x[i] * sum(Q[i, j] * x[j] for j in range(m)) for i in range(m)) + sum(a * a for a in u)
        moved = [sum(A[i, j] * x[j] for j in range(m)) + sum(B[i, a] * u[a] for a in range(k)) for i in range(m)]
        after = jnp.stack(moved) + 0.1**0.5 * noise[k:] + 0.1 * (1 + x.mean(1, keepdims=True))
        if work.critic != "off":
            critic = learn(critic, table)
            rows = features(x, noise[:k], len(pairs)), features(after, [], q)[1:], jnp.float32(cost)[None]
            table = jnp.concatenate(rows)
        return (after, table, critic), jnp.mean(cost)

    def tile(carry: Any, key: Any) -> Any:
        return jax.lax.scan(step, carry, jax.random.normal(key, (TILE, k + m, agents), jnp.float32))

    @jax.jit
    def whole() -> Any:
        def zeros(rows: int) -> Any:
            return jnp.zeros((rows, agents), jnp.float32)

        critic = {"off": (), "td0": (zeros(len(pairs)), zeros(len(pairs))), "lstd": zeros(len(left))}[work.critic]
        start = jnp.zeros((m, agents)), zeros(len(pairs) + q if work.critic != "off" else 0), critic
        return jax.lax.scan(tile, start, jax.random.split(jax.random.key(0), work.steps // TILE))

    return lambda: jax.block_until_ready(whole())


def with_numba(work: Work) -> Callable[[], object]:
    """One parallel loop a step over chunks of agents, whose inner loops run along the agents and vectorise."""
    import numba

    m, k, width, mode = work.m, work.k, 256, ["off", "td0", "lstd"].index(work.critic)
    A, B, Q = work.game().values()
    chunks, steps, agents = work.agents // width, work.steps, work.agents
    pairs, products = np.array(work.pairs()), np.array(work.products())
    p, q = len(pairs), work.state_features()
    policies = np.ascontiguousarray(work.policies().reshape(k, m + 1, chunks, width).transpose(2, 0, 1, 3))

    @numba.njit(fastmath=True)
    def learn(v: Any, after: Any, cost: Any, table: Any, critic: Any) -> None:
        for f in range(p):
            for a in range(width):
                table[f, a] = v[pairs[f, 0], a] * v[pairs[f, 1], a]
        for i in range(m):
            for a in range(width):
                v[1 + i, a] = after[i, a]
        for f in range(1, q):
            for a in range(width):
                table[p + f - 1, a] = v[pairs[f, 0], a] * v[pairs[f, 1], a]
        last = table[p + q - 1]
        for a in range(width):
            last[a] = cost[a]
        if mode == 2:
            for s in range(len(products)):
                left, right, total = table[products[s, 0]], table[products[s, 1]], critic[s]
                for a in range(width):
                    total[a] += left[a] * right[a]
            return
        for f in range(p):
            for a in range(width):
                last[a] -= table[f, a] * critic[f, a]
        for f in range(1, q):
            for a in range(width):
                last[a] += table[p + f - 1, a] * critic[f, a]
        for f in range(p):
            for a in range(width):
                critic[f, a] += np.float32(STEP) * last[a] * table[f, a]
                critic[p + f, a] += critic[f, a]

    @numba.njit(fastmath=True)
    def move(x: Any, after: Any, policy: Any, mean: Any, v: Any, u: Any, cost: Any, noise: Any) -> None:
        cost[:] = 0
        for c in range(k):
            for a in range(width):
                v[1 + m + c, a] = noise[m + c, a]
                action = policy[c, m, a] + SIGMA * noise[m + c, a]
                for j in range(m):
                    action -= policy[c, j, a] * x[j, a]
                u[c, a] = action
                cost[a] += action * action
        for i in range(m):
            push = 0.1 * (1 + mean[i])
            for a in range(width):
                state, row = push + 0.1**0.5 * noise[i, a], 0.0
                for j in range(m):
                    state += A[i, j] * x[j, a]
                    row += Q[i, j] * x[j, a]
                for c in range(k):
                    state += B[i, c] * u[c, a]
                after[i, a], v[1 + i, a] = state, x[i, a]
                cost[a] += row * x[i, a]

    @numba.njit(fastmath=True)
    def one_chunk(source: Any, x: Any, after: Any, policy: Any, mean: Any, space: Any, critic: Any, sums: Any) -> None:
        v, u, cost, table = space
        # NumPy's ziggurat, which is several times faster than Numba's own np.random.
        move(x, after, policy, mean, v, u, cost, source.standard_normal((m + k, width), np.float32))
        for i in range(m):
            sums[i] = after[i].sum()
        sums[m] = cost.sum()
        if mode > 0:
            learn(v, after, cost, table, critic)

    @numba.njit(parallel=True)
    def whole(sources: Any, policies: Any) -> Any:
        x, sums, total = np.zeros((2, chunks, m, width)), np.zeros((chunks, m + 16)), 0.0
        v, table = np.ones((chunks, 1 + m + k, width), np.float32), np.ones((chunks, p + q, width), np.float32)
        u, cost, mean = np.zeros((chunks, k, width)), np.zeros((chunks, width)), np.zeros(m + 1)
        critic = np.zeros((chunks, (0, 2 * p, len(products))[mode], width), np.float32)
        for t in range(steps):
            for c in numba.prange(chunks):
                space, now = (v[c], u[c], cost[c], table[c]), t % 2
                one_chunk(sources[np.int64(c)], x[now, c], x[1 - now, c], policies[c], mean, space, critic[c], sums[c])
            for i in range(m + 1):
                mean[i] = 0
                for chunk in range(chunks):
                    mean[i] += sums[chunk, i] / agents
            total += mean[m]
        return total, critic

    sources = numba.typed.List(np.random.default_rng(1).spawn(chunks))
    return lambda: whole(sources, policies)


def main() -> None:
    peer, critic, *sizes = sys.argv[1:]
    work = Work(critic, *map(int, sizes))
    if work.agents % 256 or work.steps % TILE:
        sys.exit(f"AGENTS must be a multiple of 256, and STEPS of {TILE}")
    run = {"jax": with_jax, "numba": with_numba}[peer](work)
    run()
    seconds = []
    for _ in range(3):
        start = time.perf_counter()
        run()
        seconds.append(time.perf_counter() - start)
    print(work.agents * work.steps / min(seconds))


if __name__ == "__main__":
    main()
