import numpy as np
import pytest
from scipy.spatial.distance import cdist, pdist

from tailboot.events.distances import median, pair_distances
from tailboot.kernels.functions import Euclidean, Gaussian, Laplace, Logarithmic
from tailboot.kernels.products import Products, by_products
from tailboot.kernels.vectorised import Vectorised

FORMULAS = {
    Gaussian(0.7): lambda d: np.exp(-(d**2) / 0.98),
    Laplace(0.7): lambda d: np.exp(-d / 0.7),
    Logarithmic(1e-3): lambda d: -np.log(d + 1e-3),
    Euclidean(): lambda d: -d,
}


@pytest.mark.parametrize("kernel", FORMULAS, ids=repr)
@pytest.mark.parametrize("dimension", [1, 3, 50, 200])
@pytest.mark.parametrize("offset", [0, 1e9])
def test_kernels_keep_their_accuracy_at_awkward_points(rng, kernel, dimension, offset):
    points = rng.standard_normal((203, dimension)) / dimension**0.5 + offset
    points[1], points[2], points[3] = points[0], points[0] + 1e-6, points[3] + 1e9
    for rows, columns in ((203, 203), (1, 17), (5, 1), (4, 16), (0, 20), (20, 0)):
        a, b = points[:rows], points[:columns]
        for form in (kernel, Vectorised(kernel)):
            np.testing.assert_allclose(form(a, b), FORMULAS[kernel](cdist(a, b)), rtol=4e-15, atol=2e-15)


def test_the_exponential_is_good_to_rounding_over_its_whole_range():
    x = np.r_[0, np.geomspace(1e-20, 707, 20_000), 709, 1e4, 1e150, 1e300][:, None]
    values = Vectorised(Laplace(1.0))(np.zeros((1, 1)), x)[0]
    assert values[0] == 1
    assert np.abs(values[:-4] / np.exp(-x[:-4, 0]) - 1).max() < 5e-16
    assert not values[-4:].any()


@pytest.mark.parametrize("shape", [(2, 1), (65, 3), (130, 12)])
def test_pair_distances_and_their_median(rng, shape):
    points = rng.random(shape)
    assert np.sort(pair_distances(points)) == pytest.approx(np.sort(pdist(points)), rel=1e-15)
    assert median(pdist(points)) == np.median(pdist(points))


@pytest.mark.parametrize("kernel", [Euclidean(), Gaussian(5.0), Laplace(1e-6), Logarithmic(1e-9)])
def test_products_keep_close_pairs_far_from_the_centre_exact(rng, kernel):
    points = rng.normal(size=(1000, 20)) + 1e9
    points[:3] = points[0] + 1e3 + np.array([[0], [0], [1e-6]])
    psi, a, b = by_products(kernel, points), points[:22], points[:37]
    assert isinstance(psi, Products)
    assert psi(a, b) == pytest.approx(kernel(a, b), rel=1e-13, abs=1e-300)
    assert not isinstance(by_products(kernel, points + 100 * (np.arange(1000) < 300)[:, None]), Products)
