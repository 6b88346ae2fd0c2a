from dataclasses import replace

import numpy as np
import pytest
from drawings import (
    ROOM,
    block,
    drawn,
    furnished,
    mesh_of,
    oblique,
    rectangle,
    room,
    scrambled,
    sheet_area,
    subdivided,
    upright,
)
from solids import circle, prism, revolve, rotation, solid

import mqop
from mqop import InputError, InputWarning
from mqop.geometry import domain_from_arrays
from mqop.geometry.indexing import pair_sides
from mqop.geometry.mesh.assembly import Mesh, mesh_domain

VOLUME, AREA = 60, 94
CABINET = (1, 1, 0), (2, 1.5, 0.8)
ROUNDINGS = [
    (lambda points: points, 1e-11),
    (lambda points: points.astype(np.float32), 3e-5),
    (lambda points: points.round(5), 5e-4),
]


def measures(domain):
    return domain.volume, domain.area, sheet_area(domain)


def areas(domain):
    return {key: group.area for key, group in domain.groups.items()}


def turned(things, seed, rounding=lambda points: points):
    things = scrambled(things, np.random.default_rng(seed))
    return {name: rounding(faces @ rotation(seed).T) for name, faces in things.items()}


# Each entry: what is drawn in the room; the volume, wall area and sheet area; the thing's own area.
SCENES = {
    "on the floor": (block(*CABINET), (59.6, 96.4, 0), 2.9),
    "without a bottom": (block(*CABINET, ["zmin"]), (59.6, 96.4, 0), 2.9),
    "sunk": (block((1, 1, -0.3), (2, 1.5, 0.8)), (59.6, 96.4, 0), 2.9),
    "sunk and open": (block((1, 1, -0.3), (2, 1.5, 0.8), ["zmin"]), (59.6, 96.4, 0), 2.9),
    "three sides in a corner": (block((0, 0, 0), (1, 1, 1))[1::2], (59, 94, 0), 3),
    "a whole corner": (block((0, 0, 0), (1, 1, 3)), (57, 92, 0), 6),
    "a slab across": (block((2, -1, -1), (2.5, 5, 4)), (54, 111, 0), 24),
    "a tiny foot": (block((1, 1, 0), (1.01, 1.01, 1)), (59.9999, 94.04, 0), 0.0401),
    "a sheet of metal": (block((1, 1, 0), (1.001, 3, 2)), (59.996, 102.004, 0), 8.006),
    "hung": (rectangle((1, 1, 2), (2, 3, 2)), (60, 94, 2), 2),
    "through a wall": (rectangle((-1, 1, 2), (2, 3, 2)), (60, 94, 4), 4),
    "right across": (rectangle((2, 0, 0), (2, 4, 3)), (60, 94, 12), 12),
    "a bent screen": (block(*CABINET, ["zmin", "zmax", "xmin"]), (60, 94, 2), 2),
    "a window": (rectangle((1, 0, 1), (2, 0, 2)), (60, 94, 0), 1),
    "a door": (rectangle((0, 0, 0), (1, 0, 2)), (60, 94, 0), 2),
    "a rug too long": (rectangle((4, 1, 0), (5.5, 2, 0)), (60, 94, 0), 1),
}


@pytest.mark.parametrize("name", SCENES)
def test_one_thing_in_a_room(name):
    faces, truth, own = SCENES[name]
    things = {"room": room(), "thing": faces}
    for drawing in (things, turned(things, len(name))):
        domain = drawn(drawing)
        assert measures(domain) == pytest.approx(truth, abs=1e-11)
        assert areas(domain) == pytest.approx({"room": sum(truth[1:]) - own, "thing": own})
        assert (pair_sides(domain.surface.triangles)[2] == 2).all()


@pytest.mark.parametrize("seed", range(12))
def test_random_furnished_rooms_have_their_measures_and_flat_walls(seed):
    things, truth = furnished(np.random.default_rng(seed), boxes=6, panels=3)
    rounding, error = ROUNDINGS[seed % 3]
    domain = drawn(turned(things, seed, rounding))
    assert measures(domain) == pytest.approx(truth, abs=error)
    surface = domain.all_faces()
    normals = surface.locate(np.arange(domain.face_count), np.full((1, 3), 1 / 3))[1]
    assert np.abs(normals @ rotation(seed)).max(axis=1).min() > 1 - 1e-6


# Seed 135 draws two needles, of which each comes back when the other is split.
@pytest.mark.parametrize("seed", [*range(6), 135])
def test_any_room_with_boxes_on_its_floor_has_its_volume(seed):
    check_room_with_boxes(seed)


@pytest.mark.slow
def test_hundreds_of_rooms_with_boxes_have_their_volumes():
    for seed in range(300):
        check_room_with_boxes(seed)


def check_room_with_boxes(seed):
    rng = np.random.default_rng(seed)
    things, volume = oblique(rng, boxes=rng.integers(1, 8))
    rounding = ROUNDINGS[seed % 3][0]
    things = {name: rounding(f @ rotation(seed).T) for name, f in subdivided(things, rng).items()}
    domain = drawn(things)
    # A box that almost lies along a wall closes the thin end of the wedge between them.
    assert (domain.volume, sheet_area(domain)) == pytest.approx((volume, 0), abs=1e-5 * volume)


@pytest.mark.parametrize("seed", [1, 2, 13, 14, 17])
def test_a_rotated_room_that_was_saved_in_whole_millimetres_keeps_its_boxes_solid(seed):
    rng = np.random.default_rng(seed)
    things, volume = oblique(rng, boxes=4)
    things = subdivided(things, rng) if seed % 2 else things
    domain = drawn({name: (f @ rotation(seed).T).round(3) for name, f in things.items()})
    assert (domain.volume, sheet_area(domain)) == pytest.approx((volume, 0), abs=2e-4 * volume)


def test_a_panel_that_leans_on_a_cabinet_is_a_sheet_only_above_it():
    panel = rectangle((1, 1, 0), (2, 1, 1.8))
    domain = drawn(turned({"room": room(), "cabinet": block(*CABINET), "panel": panel}, 0))
    assert measures(domain) == pytest.approx((59.6, 96.4, 1))
    assert domain.groups["panel"].area == pytest.approx(1.8)
    again = domain_from_arrays(domain.to_arrays())
    assert measures(again) == measures(domain) and areas(again) == areas(domain)


def test_round_furniture_that_stands_and_rests_on_the_floor():
    points, triangles = prism(circle(24, 0.5), 1.0)
    pillar = points[triangles] + [1, 1, 0]
    angles = np.linspace(0.1, np.pi - 0.1, 9)
    ball = revolve(0.5 * np.column_stack([np.sin(angles), np.cos(0.1) - np.cos(angles)]), 16)
    things = {"room": room(), "pillar": pillar[pillar[..., 2].any(axis=1)]}
    domain = drawn(turned(things | {"ball": ball[0][ball[1]] + [3, 2, 0]}, 1))
    taken = solid(points, triangles).volume + solid(*ball).volume
    assert domain.volume == pytest.approx(VOLUME - taken, abs=1e-10)


def test_a_plate_thinner_than_rounding_is_a_sheet():
    domain = drawn({"room": room(), "foil": block((1, 1, 0), (1.00002, 3, 2))})
    assert measures(domain) == pytest.approx((VOLUME, AREA, 4))


def test_doubled_faces():
    things = {"room": room(), "cabinet": block(*CABINET), "panel": SCENES["hung"][0]}
    doubled = {name: np.concatenate([faces, faces[:, ::-1]]) for name, faces in things.items()}
    for drawing in (doubled, turned(doubled, 0), doubled | {"cabinet": things["cabinet"]}):
        assert measures(drawn(drawing)) == pytest.approx((59.6, 96.4, 2))


def test_three_faces_around_a_vertex_are_no_copies():
    halves = room()[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3, 3)
    nodes = np.concatenate([halves, halves.mean(axis=1, keepdims=True)], axis=1)
    fans = nodes[:, [0, 1, 3, 1, 2, 3, 2, 0, 3]].reshape(-1, 3, 3)
    assert measures(drawn({"room": fans, "box": block(*CABINET)})) == pytest.approx((59.6, 96.4, 0))


def test_walls_that_overshoot_and_a_ground_that_goes_on():
    walls = np.concatenate([block(-0.1 * row, ROOM + 0.1 * row) for row in 1 - np.eye(3)])
    assert measures(drawn({"walls": walls[[0, 1, 8, 9, 16, 17]]})) == pytest.approx((60, 94, 0))
    ground = rectangle((-5, -5, 0), (10, 10, 0))
    assert areas(drawn({"room": room(["zmin"]), "ground": ground}))["ground"] == pytest.approx(20)


def test_a_gap_is_measured_and_welded():
    things = {"room": room(["zmax"]), "lid": rectangle((0, 0, 3.003), (5, 4, 3.003))}
    things = turned(things | {"cabinet": block(*CABINET)}, 2)
    for weld in (None, 0.002):
        with pytest.raises(InputError, match=r"not closed.* gap of 0\.003 .*weld=0\.0036"):
            drawn(things, weld=weld)
    assert drawn(things, weld=0.003).volume == pytest.approx(59.6 + 20 * 0.003, abs=1e-10)
    with pytest.raises(InputError, match="too wide"):
        drawn(things, weld=3.0)


@pytest.mark.parametrize("seed", range(3))
def test_faces_that_all_miss_each_other_are_welded(seed):
    rng = np.random.default_rng(seed)
    things, truth = furnished(rng, boxes=3, panels=1)
    loose = {name: f + rng.uniform(-5e-4, 5e-4, (len(f), 1, 3)) for name, f in things.items()}
    assert measures(drawn(loose, weld=0.002)) == pytest.approx(truth, abs=0.05)


def test_the_seam_of_a_pipe_is_welded():
    points, triangles = prism(circle(40), 2.0)
    faces = points[triangles]
    faces[np.isin(triangles, [0, 40]) & (faces[..., 1].sum(axis=1) < 0)[:, None], 1] -= 0.002
    assert drawn({"pipe": faces}, weld=0.003).volume == pytest.approx(2 * np.pi, rel=0.01)


def test_a_crack_within_one_wall_is_welded():
    lid = np.array([[0, 0], [5, 0], [5, 4], [0, 4], [2.5, 2.002]])
    lid = np.insert(lid, 2, 3, axis=1)[[[0, 1, 2], [0, 4, 3], [4, 2, 3]]]
    things = {
        "room": np.concatenate([scrambled({"": room(["zmax"])}, np.random.default_rng(0))[""], lid])
    }
    assert drawn(things, weld=0.002).volume == pytest.approx(VOLUME)


def test_furniture_that_hovers():
    closed = {"room": room(), "cabinet": block((1, 1, 0.002), (2, 1.5, 0.8))}
    assert drawn(closed).area == pytest.approx(AREA + 1 + 3 * 0.798)
    assert measures(drawn(closed, weld=0.003)) == pytest.approx((59.6, 96.4, 0))
    with pytest.warns(InputWarning, match=r"stops short.*gap of 0\.002 .*weld="):
        drawn({"room": room(), "cabinet": block((1, 1, 0.002), (2, 1.5, 0.8), ["zmin"])})


def test_thick_walls():
    things = {"inner": room(), "outer": block((-0.2,) * 3, ROOM + 0.2)}
    walls = drawn(things)
    assert walls.volume == pytest.approx(5.4 * 4.4 * 3.4 - VOLUME)
    for at, named in (((1, 1, 1), True), ((9, 1, 1), False)):
        with pytest.raises(InputError, match="outside the domain") as error:
            mqop.Helmholtz(walls, 1.0, mqop.Neumann(0), mqop.PointSource(at))
        assert ("inside=" in str(error.value)) == named
    inside = np.ones(3)
    assert areas(drawn(things, inside=inside)) == pytest.approx({"inner": AREA})
    assert drawn(things | {"cabinet": block(*CABINET)}, inside=inside).volume == pytest.approx(59.6)
    for drawing in (things, {"room": room()}):
        with pytest.raises(InputError, match="outside the shape"):
            drawn(drawing, inside=9 * inside)


def test_walls_drawn_as_six_slabs():
    sides = enumerate(room())
    slabs = {
        f"slab{i}": block(
            f.min(0) - 0.2 * (i % 2 == 0) * (np.ptp(f, axis=0) == 0),
            f.max(0) + 0.2 * (i % 2) * (np.ptp(f, axis=0) == 0),
        )
        for i, f in sides
    }
    domain = drawn(turned(slabs, 3), inside=rotation(3) @ np.ones(3))
    assert measures(domain) == pytest.approx((VOLUME, AREA, 0))


def test_what_is_left_out_is_warned_of():
    with pytest.warns(InputWarning, match="beside it as solid.*inside="):
        assert drawn({"a": room(), "b": block((5, 0.5, 0), (8, 3.5, 2))}).volume == VOLUME
    with pytest.warns(InputWarning, match="lies outside the room"):
        drawn({"room": room(), "window": rectangle((1, -0.01, 1), (2, -0.01, 2))})


def test_a_small_room_that_is_left_out_is_named_with_its_volume():
    annex = block((5, 1, 0), (6, 2, 2))
    screen = block((0, 0, 0), (1, 2, 3), ["xmin", "ymin", "zmin", "zmax"])
    walls = np.concatenate([rectangle((1, 0, 0), (1, 4, 3)), rectangle((0, 0.5, 0), (1, 0.5, 3))])
    for thing, named in ((annex, r"2 at \(5.5"), (screen, r"6 at \(0.5"), (walls, r"1.5 at ")):
        with pytest.warns(InputWarning, match=f"a space with a volume of {named}"):
            drawn({"room": room(), "thing": thing})
    repairs = drawn({"room": room(), "cabinet": block(*CABINET)}).repairs
    assert "1 other enclosed space: one with a volume of 0.4 at" in repairs[-1]


def test_a_corridor_between_the_rooms_of_one_building_is_kept():
    plans = [
        [(0, 0), (6, 0), (6, 4), (0, 4)],
        [(6, 0), (7, 0), (7, 3), (10, 3), (10, 4), (6, 4)],
        [(7, 0), (10, 0), (10, 3), (7, 3)],
    ]
    rooms = {f"room{i}": upright(np.array(plan, float), 3) for i, plan in enumerate(plans)}
    assert measures(drawn(rooms, weld=0)) == pytest.approx((120, 164, 30))


@pytest.mark.parametrize("cabinet", [block(*CABINET), block(*CABINET, ["zmin"])])
def test_furniture_is_never_taken_for_a_room_that_leaks(cabinet):
    with pytest.raises(InputError, match="not closed"):
        drawn({"room": room(["zmax"]), "cabinet": cabinet})


def test_two_rooms_that_share_a_face_keep_it_with_no_weld():
    things = {"a": room(), "b": block((5, 0, 0), (7, 4, 3))}
    assert measures(drawn(things, weld=0)) == pytest.approx((84, 122, 12))


def test_curved_faces_come_through_whole_or_are_refused():
    corners = np.array([[1, 0, 0], [0, 1, 0], [0, 0, 1]])
    faces = np.array([corners * signs for signs in 1 - 2 * np.argwhere(np.ones((2, 2, 2)))])
    faces = np.concatenate([faces, (faces + np.roll(faces, -1, axis=1)) / np.sqrt(2)], axis=1)

    def ball(*panel):
        points = np.concatenate([faces.reshape(-1, 3), *panel])
        blocks = [("triangle6", np.arange(48).reshape(8, 6))]
        return mesh_domain(Mesh(points, blocks + [("quad", 48 + np.arange(4)[None])] * len(panel)))

    domain = ball(rectangle((-0.2, -0.2, 0.1), (0.2, 0.2, 0.1))[0])
    assert measures(domain) == pytest.approx((ball().volume, ball().area, 0.16))
    with pytest.raises(InputError, match="curved, second-order"):
        ball(rectangle((0, 0.1, 0.1), (1.2, 0.3, 0.1))[0])


def test_single_precision_is_warned_of_only_far_away():
    mesh = replace(mesh_of({"room": room()}), single_precision=True)
    mesh_domain(replace(mesh, points=mesh.points + 100))
    mesh_domain(replace(mesh, points=mesh.points + 1e6, single_precision=False))
    with pytest.warns(InputWarning, match="single precision"):
        mesh_domain(replace(mesh, points=mesh.points + 1e6))


@pytest.mark.parametrize("options", [{"weld": -1}, {"weld": "1"}, {"inside": (1, 2)}])
def test_bad_options(options):
    with pytest.raises(InputError, match=f"{next(iter(options))} must"):
        mqop.read_domain("room.obj", **options)


@pytest.mark.parametrize(
    ("name", "options", "volume"),
    [
        ("cabinet_on_floor", {}, 29.52),
        ("cabinet_no_bottom", {}, 29.52),
        ("hung_panel", {}, 30),
        ("window_on_wall", {}, 30),
        ("two_sided_room", {}, 30),
        ("gap_2mm", {"weld": 0.002}, 30.024),
        ("thick_walls", {"inside": (1, 1, 1)}, 30),
    ],
)
def test_shared_rooms(shared, name, options, volume):
    domain = mqop.read_domain(shared / f"faults/{name}.obj", **options)
    assert domain.volume == pytest.approx(volume)


@pytest.mark.parametrize(
    ("name", "volume"),
    [
        ("bras_cr4.obj", 8657),
        ("isimpa_industrial.ply", 974),
        ("pfdtd_hytti.obj", 48.083),
        ("pffdtd_church.obj", 1540.9),
    ],
)
def test_real_buildings(shared, name, volume):
    assert mqop.read_domain(shared / "rooms" / name).volume == pytest.approx(volume, rel=1e-4)
