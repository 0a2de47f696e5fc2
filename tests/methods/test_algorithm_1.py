"""The kernels against a plain numpy statement of the paper's equations."""

import numpy as np
import pytest

from hbe_methods.patches.hyperprior import make_model, minimise, update_covariance
from hbe_methods.patches.wiener import UNKNOWN, Frame, load_patches, make_batches


class Group:
    """M noisy patches of n values with holes, and a hyperprior that is a little wrong."""

    def __init__(self, n, m, share_known, alpha=0.5):
        rng = np.random.default_rng(n + m)
        root = rng.normal(size=(n, n)) / np.arange(1, n + 1)
        truth = 3 + rng.normal(size=(m, n)) @ root.T
        self.n, self.m, self.alpha = n, m, alpha
        self.kappa, self.nu = m * alpha, m * alpha + n
        self.known = rng.random((m, n)) < share_known
        self.noise = rng.uniform(0.02, 0.3, (m, n))
        self.z = (truth + rng.normal(size=(m, n)) * self.noise**0.5) * self.known
        self.mu_0 = 3 + rng.normal(0, 0.5, n)
        self.sigma_0 = 0.7 * root @ root.T + 0.05 * np.eye(n)

    def mean_and_patches(self, sigma):
        """Equations 6 and 7."""
        d = [np.diag(row.astype(float)) for row in self.known]
        a = [
            sigma @ d_i.T @ np.linalg.inv(d_i @ sigma @ d_i.T + np.diag(noise))
            for d_i, noise in zip(d, self.noise, strict=True)
        ]
        left = self.kappa * np.eye(self.n) + sum(map(np.matmul, a, d))
        mu = np.linalg.solve(left, sum(map(np.matmul, a, self.z)) + self.kappa * self.mu_0)
        return mu, np.array([a[i] @ (self.z[i] - d[i] @ mu) + mu for i in range(self.m)])

    def covariance(self, mu, c):
        """Equation 8."""
        pull = self.kappa * np.outer(mu - self.mu_0, mu - self.mu_0)
        scatter = (c - mu).T @ (c - mu)
        return (self.nu * self.sigma_0 + pull + scatter) / (self.nu + self.m - self.n)

    def energy(self, mu, c, sigma):
        """The paper's f."""
        precision = np.linalg.inv(sigma)
        return 0.5 * (
            np.sum(self.known * (self.z - c) ** 2 / self.noise)
            - (self.nu - self.n + self.m) * np.linalg.slogdet(precision)[1]
            + np.einsum("ij,jk,ik", c - mu, precision, c - mu)
            + self.kappa * (mu - self.mu_0) @ precision @ (mu - self.mu_0)
            + self.nu * np.trace(self.sigma_0 @ precision)
        )

    def run_kernels(self, iterations, mean_steps):
        """The mean and patches, the covariance that they came from, and the next covariance."""
        n, m = self.n, self.m
        model, batches = make_model(n, m, iterations), make_batches(n, m)
        model.prior_mean[:n], model.prior_covariance[:n, :n] = self.mu_0, self.sigma_0
        variances = np.where(self.known, self.noise, UNKNOWN)
        flat = [array.astype(np.float32).ravel() for array in (self.z, variances)]
        addresses = np.arange(m * n, dtype=np.uint32).reshape(m, n)
        load_patches(
            batches, Frame(*flat, np.zeros(0, np.uint8)), addresses, np.arange(m, dtype=np.uint32)
        )
        minimise(model, batches, m, self.alpha, iterations, mean_steps, 0.0)
        mu = model.mean[:n].astype(float)
        c, used = mu + model.deviations[:m, :n], model.covariance[:n, :n].astype(float)
        model = model._replace(covariance=model.covariance.copy())  # it may be the prior's own
        update_covariance(model, m, float(self.kappa), float(self.nu))
        return mu, c, used, model.covariance[:n, :n].astype(float)


# Full and partial batches, odd sizes, and both the dense and the known-pixels-only solver.
GROUPS = [(36, 16, 0.8), (64, 37, 0.3), (64, 5, 0.1), (25, 20, 1.0), (49, 1, 0.5), (9, 33, 0.6)]


@pytest.mark.parametrize("shape", GROUPS)
@pytest.mark.parametrize("iterations", [1, 3])
def test_kernels_compute_the_three_update_equations(shape, iterations):
    group = Group(*shape)
    sigma = group.sigma_0
    for _ in range(iterations):
        mu, c = group.mean_and_patches(sigma)
        sigma = group.covariance(mu, c)
    our_mu, our_c, _, our_sigma = group.run_kernels(iterations, mean_steps=6)
    np.testing.assert_allclose(our_mu, mu, atol=2e-3)
    np.testing.assert_allclose(our_c, c, atol=2e-3)
    np.testing.assert_allclose(our_sigma, sigma, rtol=2e-3, atol=2e-3)


@pytest.mark.parametrize("shape", GROUPS)
def test_energy_never_rises(shape):
    group, energies = Group(*shape), []
    for iterations in range(1, 7):
        mu, c, before, after = group.run_kernels(iterations, mean_steps=6)
        energies += [group.energy(mu, c, before), group.energy(mu, c, after)]
    assert np.diff(energies).max() < 1e-3
    assert energies[-1] < energies[0] - 1


@pytest.mark.parametrize("shape", GROUPS)
def test_one_step_on_the_mean_wins_most_of_the_energy_that_the_exact_mean_does(shape):
    group = Group(*shape)
    none, one = (group.energy(*group.run_kernels(1, steps)[:3]) for steps in (0, 1))
    exact = group.energy(*group.mean_and_patches(group.sigma_0), group.sigma_0)
    assert one - exact < 0.25 * (none - exact)
