"""Cuts keep the air whole, and tell its parts apart."""

from itertools import count

import numpy as np
import pytest
from ducts import duct
from everyday import baffled_duct, block, domain_of, perforated, pillar_room, random_room
from solids import cube, join, solid, torus

import mqop
from mqop.methods.patches.cutting.facets import facets_of
from mqop.methods.patches.cutting.location import locator_for
from mqop.methods.patches.cutting.patch import cut, patches_in
from mqop.methods.patches.cutting.polygons import NONE
from mqop.methods.patches.cutting.polygons import join as join_polygons
from mqop.methods.patches.galerkin.basis import volume_moments
from mqop.methods.patches.galerkin.interfaces import find_interfaces
from mqop.methods.patches.galerkin.monomials import POWERS


def whole(domain, angle=0.3, walls=None):
    facets = facets_of(mqop.Helmholtz(domain, 1, walls or mqop.Neumann(1)), angle, 10**6)
    return facets, patches_in(facets.shells[0], np.empty((0, 4)), 0, facets.tolerance)


def volumes(facets, patch, plane):
    parts = cut(patch, np.array(plane, float), count(0, 2), facets.tolerance)
    return sorted(part.volume for part in parts)


@pytest.mark.parametrize("seed", range(6))
def test_random_cuts_keep_the_volume_and_pair_every_cap(seed):
    domain = random_room(seed)[0] if seed else domain_of(perforated(2), turn=0)
    (facets, patches), links, rng = whole(domain), count(0, 2), np.random.default_rng(seed)
    for _ in range(40):
        patch = patches.pop(rng.integers(len(patches)))
        normal = rng.normal(size=3)
        plane = np.append(normal, normal @ patch.center) / np.linalg.norm(normal)
        if rng.random() < 0.6:  # in the very plane of a wall
            plane = facets.planes[rng.choice(patch.polygons.facets)]
        patches += cut(patch, plane, links, facets.tolerance)
    assert sum(patch.volume for patch in patches) == pytest.approx(domain.volume, rel=1e-6)
    polygons = join_polygons([patch.polygons for patch in patches])
    owners = np.repeat(np.arange(len(patches)), [len(patch.polygons) for patch in patches])
    areas, walls = polygons.measure()[0], polygons.links == NONE
    shared = find_interfaces(polygons, owners, facets.tolerance).polygons.measure()[0]
    assert areas[walls].sum() == pytest.approx(domain.area, rel=1e-5)
    assert areas[~walls].sum() == pytest.approx(2 * shared.sum(), rel=1e-4)

    locator, points = locator_for(patches, polygons, facets.tolerance), domain.nodes(9000).interior
    shares = np.bincount(locator.locate(points), minlength=len(patches)) / len(points)
    assert shares == pytest.approx([patch.volume / domain.volume for patch in patches], abs=5e-3)


def test_the_two_sides_of_a_thin_wall_become_separate_patches():
    facets, (patch,) = whole(domain_of(baffled_duct()))
    below = [0.2 * 0.05 * 0.12, 0.4985 * 0.05 * 0.12]
    assert volumes(facets, patch, [0, 1, 0, 0.05])[:2] == pytest.approx(below)


def test_so_do_those_of_a_sheet():
    half = {"baffle": lambda x, y, z: (x == 0.2) & (y < 0.05)}
    domain = duct([0, 0.2, 0.5], [0, 0.05, 0.1], faces=half)
    facets, (patch,) = whole(domain, walls={"baffle": mqop.Neumann(0), ...: mqop.Neumann(1)})
    assert volumes(facets, patch, [0, 1, 0, 0.05]) == pytest.approx([1e-3, 1.5e-3, 2.5e-3])
    assert volumes(facets, patch, [1, 0, 0, 0.2]) == pytest.approx([2e-3, 3e-3])


def test_bodies_are_parted_and_a_cavity_stays_with_its_own():
    _, patches = whole(solid(*join(cube(), cube(0.4, 0.5), cube(2, 2.5))))
    assert sorted(patch.volume for patch in patches) == pytest.approx([0.125, 0.999])


def test_a_finely_meshed_flat_wall_is_one_facet():
    facets, (patch,) = whole(domain_of(block(0, 0, 0, 3, 2, 1), turn=1, finest=0.1))
    assert (len(facets.faces), len(patch.polygons)) == (6, 6)


def test_facets_keep_the_volume_of_a_curved_wall():
    ball = mqop.ball((5, 0, 1), 2)
    assert whole(ball)[1][0].volume == pytest.approx(ball.volume, rel=2e-5)


def test_moments_of_a_ring_match_a_dense_sample():
    domain = solid(*torus(24, 12))
    (patch,), points = whole(domain)[1], domain.nodes(60_000).interior
    local = (points - patch.center) @ patch.frame.T
    sampled = [np.prod(local**powers, axis=1).mean() for powers in POWERS[:35]]
    assert volume_moments(patch, 4) / domain.volume == pytest.approx(sampled, abs=1e-2)


def test_the_nearest_singular_line_is_on_a_corner_of_the_pillar():
    lines = whole(domain_of(pillar_room()))[0].singular_lines
    points = np.random.default_rng(0).uniform([0, 0, -1], [5, 4, 4], (200, 3))
    feet, segments = lines.nearest(points)
    x, y, z = points.T
    expected = [np.where(x < 2.75, 2.5, 3), np.where(y < 2.05, 1.8, 2.3), z.clip(0, 2.7)]
    assert feet == pytest.approx(np.transpose(expected))
    assert np.abs(lines.tangents[segments, 2]) == pytest.approx(1)
