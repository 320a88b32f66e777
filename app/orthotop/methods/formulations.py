"""The H-variables and the steps of the paper's four methods.

`energy` holds psi_a = sigma_a eps_a / 2, shape (cells, 6). `variables` holds the six moduli of
each cell, or E alone for an isotropic method.
"""

import numpy as np

from orthotop.arrays import Floats


def complementary_h(energy: Floats, variables: Floats) -> Floats:
    """H_a = psi_a / m_a. A longitudinal one may be negative."""
    return energy / variables


def direct_h(energy: Floats, variables: Floats) -> Floats:
    """H_i = (psi_1 + psi_2 + psi_3) / (3 E_i), and H_ij = psi_ij / G_ij."""
    shared = energy.copy()
    shared[:, :3] = energy[:, :3].mean(axis=1, keepdims=True)
    return shared / variables


def isotropic_h(energy: Floats, variables: Floats) -> Floats:
    """H = (sum of psi) / E."""
    return np.asarray(energy.sum(axis=1, keepdims=True) / variables)


def complementary_step(variables: Floats, alpha: Floats) -> Floats:
    """m / (1 - alpha), which passes every bound once alpha reaches 1."""
    return np.divide(variables, 1 - alpha, out=np.full_like(variables, np.inf), where=alpha < 1)


def direct_step(variables: Floats, alpha: Floats) -> Floats:
    """m (1 + alpha)."""
    return variables * (1 + alpha)
