"""The test of a steady ellipse, on sums of independent samples made here."""

import numpy as np
import oceans as o
import pytest
from known_ellipses import stretched

from xprop.kernels.ellipse_change import p_value_steady

COUNT, BLOCKS = 400, 64


def p_values(y, observed=True):
    """``y[record, member, block, sample]``. Two samples make a Fourier frequency."""
    y = np.where(observed, y, 0)
    count = np.broadcast_to(observed, y.shape).sum(-1)
    return p_value_steady((abs(y) ** 2).sum(-1), (y**2).sum(-1), count, count.sum(-1) / 2)


def draw(members=1):
    return o.white(np.random.default_rng(0), COUNT, members, BLOCKS, 4)


def is_five_percent(p_value):
    return 0.01 < (p_value < 0.05).mean() < 0.05 + 3 * o.binomial_error(0.05, COUNT)


@pytest.mark.parametrize("season", [0, 1.5])
def test_a_change_of_size_is_no_change(season):
    size = np.exp(season * np.cos(np.linspace(0, 2 * np.pi, BLOCKS)))[:, None]
    assert is_five_percent(p_values(size * stretched(draw(), 0.6, 30)))


def test_members_may_be_correlated_unlike_and_of_different_lengths():
    w = draw(4)
    y = stretched(w[:, :1] + 0.3 * w, np.reshape([0.2, 0.4, 0.6, 0.8], (4, 1, 1)), 30)
    observed = np.arange(BLOCKS)[:, None] < np.reshape([64, 64, 40, 0], (4, 1, 1))
    assert is_five_percent(p_values(y, observed))


def test_a_turn_is_found_and_members_add_their_evidence():
    later = np.arange(BLOCKS)[:, None] >= BLOCKS / 2
    assert (p_values(stretched(draw(), 0.6, 30 * later)) < 0.05).mean() > 0.9
    slight = stretched(draw(6), 0.6, 12 * later)
    assert (p_values(slight) < 0.05).mean() > 0.9 > 0.5 > (p_values(slight[:, :1]) < 0.05).mean()


def test_a_line_that_stays_a_line_and_too_few_cycles():
    assert (p_values(stretched(draw(), 1, 30)) == 1).all()
    assert np.isnan(p_values(draw()[:, :, :3])).all()
    assert np.isnan(p_values(draw() * np.nan)).all()
