import numpy as np
from numpy.testing import assert_allclose

from stsim.diagnostics.moments import Moments


def accumulate(values):
    moments = Moments(values.shape[1:])
    for piece in np.array_split(values, 5):
        moments.add(piece)
    return moments


def test_pieces_with_gaps_give_the_moments_of_the_whole():
    x = 1e8 + np.random.default_rng(0).normal(size=(500, 3))
    x[:150, 1] = x[:, 2] = np.nan
    found = accumulate(x)
    assert found.n.tolist() == [500, 350, 0]
    assert_allclose(found.mean[:2], np.nanmean(x[:, :2], axis=0), rtol=1e-15)
    assert_allclose(found.mcse[:2], np.nanstd(x[:, :2], axis=0, ddof=1) / np.sqrt([500, 350]))
    assert np.isnan([found.mean[2], found.sd[2], found.sd_mcse[2]]).all()


def test_a_share_has_the_binomial_error():
    assert_allclose(accumulate((np.arange(200) < 50) * 1.0).mcse, np.sqrt(0.25 * 0.75 / 200))


def test_the_error_of_a_standard_deviation():
    rng = np.random.default_rng(0)
    normal = accumulate(rng.normal(size=50_000))
    assert_allclose(normal.sd_mcse, normal.sd / np.sqrt(2 * 49_999), rtol=0.02)
    x = rng.standard_t(5, 2000)
    left_out = [np.delete(x, i).std(ddof=1) for i in range(2000)]
    assert_allclose(accumulate(x).sd_mcse, np.sqrt(1999 * np.var(left_out)), rtol=0.03)
