"""A learner on the paths: each agent fits the dynamics and the cost to its own, and plays the optimum of its fit."""

import numpy as np

import throng


class CertaintyEquivalent:
    # Sums over all evaluations.
    gram = moments = 0

    def update(self, data: throng.PathData) -> tuple[np.ndarray, np.ndarray]:
        x, u = data.x.swapaxes(0, 1), data.u.swapaxes(0, 1)
        (N, T, k), m = u.shape, x.shape[2]
        n = m + k
        z = np.concatenate([x[:, :-1], u, np.broadcast_to(data.mean[:-1], (N, T, m)), np.ones((N, T, 1))], axis=2)
        i, j = np.triu_indices(z.shape[2])
        squares, after = z[..., i] * z[..., j], np.concatenate([x[:, 1:], data.cost.T[..., None]], axis=2)
        self.gram, self.moments = self.gram + squares.mT @ squares, self.moments + squares.mT @ after
        linear = np.flatnonzero(j == j.max())  # The products with 1 are z itself.
        M = np.linalg.solve(self.gram[:, linear][..., linear], self.moments[:, linear, :m]).mT
        S = np.zeros((N, z.shape[2], z.shape[2]))
        S[:, i, j] = np.linalg.solve(self.gram, self.moments[..., m:])[..., 0] / 2
        S, still = S + S.mT, np.append(data.mu, 1)[:, None]  # Plan as if the mean stood still.
        G, push, slope = M[..., :n], M[..., n:] @ still, S[:, :n, n:] @ still
        X, v = np.zeros((N, m, m)), np.zeros((N, m, 1))
        for _ in range(200):  # Value iteration on x'X x + 2 v'x.
            H, h = S[:, :n, :n] + G.mT @ X @ G, slope + G.mT @ (X @ push + v)
            K, b = np.linalg.solve(H[:, m:, m:], H[:, m:, :m]), -np.linalg.solve(H[:, m:, m:], h[:, m:])
            X, v = H[:, :m, :m] - H[:, :m, m:] @ K, h[:, :m] + H[:, :m, m:] @ b
        return K, b[..., 0]


planar = throng.example("planar").set({"population.agents": 32, "learning.steps": 1000, "learning.rounds": 20})
final = throng.summary(throng.run(planar, learner=CertaintyEquivalent())).final
print(f"The mean own-state regret is {final.regret_own_state.mean / final.regret_floor:.1f} times the floor.")
