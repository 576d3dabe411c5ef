import numpy as np
import pytest
from astropy.cosmology import LambdaCDM
from scipy.integrate import solve_ivp
from scipy.stats import kstest

from lincov import Catalog, LincovError
from lincov.survey.box import Shell, Slab
from lincov.survey.cosmology import Cosmology, displacement_per_velocity
from lincov.survey.redshift_space import shift_along_axis, shift_radially, wrap

PAPER_SHELL = Shell((1500,) * 3, (750 - 2284.63, 750, 750), (2201.34, 2367.92))


def test_a_slab_keeps_its_lower_faces_and_is_seen_from_its_observer():
    points = np.array([[0.0, 0, 0], [10, 5, 5], [9, 19, 29], [-1e-9, 1, 1]])
    seen = Slab((10, 20, 30), (-100, 0, 0)).cut(Catalog(points, np.arange(4.0)), None)
    np.testing.assert_array_equal(seen.positions, [[100, 0, 0], [109, 19, 29]])
    np.testing.assert_array_equal(seen.weights, [0, 2])


def test_a_whole_shell_has_the_volume_and_radii_of_one():
    shell = Shell((300,) * 3, (150,) * 3, (60, 140))
    assert shell.volume == pytest.approx(4 / 3 * np.pi * (140**3 - 60**3), rel=1e-5)
    radii = np.linalg.norm(shell.randoms(100_000, np.random.default_rng(1)).positions, axis=1)
    assert kstest((radii**3 - 60**3) / (140**3 - 60**3), "uniform").pvalue > 1e-3


def test_the_split_randoms_shell_holds_its_share_of_the_box():
    random, size = np.random.default_rng(1), 1_000_000
    seen = PAPER_SHELL.cut(Catalog(random.random((size, 3)) * 1500), random)
    share = PAPER_SHELL.volume / 1500**3
    assert abs(len(seen) - share * size) < 4 * np.sqrt(share * size)
    assert share == pytest.approx(4.5e5 / 4e6, rel=0.06)  # the paper's rounded numbers
    drawn = PAPER_SHELL.randoms(50_000, random)
    for axis in range(3):
        assert kstest(drawn.positions[:, axis], seen.positions[:, axis]).pvalue > 1e-3


def test_a_shell_that_misses_its_box_is_refused():
    with pytest.raises(LincovError, match="leaves nothing of the box"):
        Shell((100,) * 3, (50,) * 3, (200, 300))


@pytest.mark.parametrize("omega_k", [0, 0.1, -0.1])
def test_growth_solves_the_growth_equation(omega_k):
    ours, theirs = Cosmology(0.285, omega_k), LambdaCDM(70, 0.285, 0.715 - omega_k)

    def slope(log_a, state):
        z = np.exp(-log_a) - 1
        friction = 2 - 1.5 * theirs.Om(z) - theirs.Ok(z)
        return [state[1], 1.5 * theirs.Om(z) * state[0] - friction * state[1]]

    d, rate = solve_ivp(slope, (-14, 0), [1, 1], t_eval=[-np.log(2), 0], rtol=1e-9).y
    assert ours.growth(1) == pytest.approx(d[0] / d[1], rel=1e-6)
    assert ours.growth_rate(1) == pytest.approx(rate[0] / d[0], rel=1e-6)
    assert displacement_per_velocity(ours, 1) == pytest.approx(2 / (100 * theirs.efunc(1)))


def test_an_axis_shift_wraps_around_the_box():
    catalog = Catalog(np.array([[99.0, 1, 1], [1, 2, 100]]), None, np.array([[300.0, 9, 9]] * 2))
    moved = shift_along_axis(catalog, 0.01, 0, (100, 100, 100))
    np.testing.assert_allclose(moved.positions, [[2, 1, 1], [4, 2, 0]])
    assert wrap(Catalog(np.full((1, 3), -1e-20)), (100, 100, 100)).positions.max() == 0


def test_a_radial_shift_uses_the_radial_velocity_only():
    catalog = Catalog(np.array([[4.0, 5, 1]] * 2), None, np.array([[3.0, 4, 7], [4, -3, 0]]))
    moved = shift_radially(catalog, 1.0, (1, 1, 1), None)
    np.testing.assert_allclose(moved.positions, [[7, 9, 1], [4, 5, 1]])


def test_a_radial_shift_refills_a_periodic_box_across_its_faces():
    random = np.random.default_rng(1)
    catalog = Catalog(random.random((50_000, 3)) * 100, None, np.tile([10.0, 0, 0], (50_000, 1)))
    moved = shift_radially(catalog, 1.0, (-1e7, 50, 50), (100, 100, 100))
    assert len(Slab((100, 100, 100)).cut(moved, random)) == pytest.approx(50_000, abs=5)
