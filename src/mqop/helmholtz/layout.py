"""A choice of basis: how many functions of each kind, and where."""

from dataclasses import dataclass, field, replace

import numpy as np

from mqop._base.checks import Array
from mqop.geometry.resolution import Resolution
from mqop.geometry.thinning import keep_apart
from mqop.helmholtz.centers import Voxels
from mqop.helmholtz.edge_sources import EdgeSources
from mqop.helmholtz.exterior import NearSources, mirror_sources
from mqop.helmholtz.problem import Helmholtz
from mqop.operators.basis import Lines


@dataclass(frozen=True, eq=False)
class Layout:
    """The makings of a `Basis`.

    Attributes
    ----------
    far, centers
        The numbers of sources around the whole domain, and of multiquadrics over it.
    near, voxels
        Sources and multiquadrics added where the residual was large.
    edges
        For the index of an edge that has line sources: their level, and the sources.
    local
        Whether the field has proved rough on the wall, so that it is refined place by place.
    """

    far: int
    centers: int
    voxels: Voxels
    near: NearSources = field(default_factory=NearSources)
    edges: dict[int, tuple[int, EdgeSources]] = field(default_factory=dict)
    local: bool = False

    def __len__(self) -> int:
        lines = sum(len(sources.lines.heads) for _, sources in self.edges.values())
        return self.far + self.centers + len(self.voxels) + len(self.near.points) + lines

    def lines(self) -> Lines:
        return Lines.join([sources.lines for _, sources in self.edges.values()])

    def leaks(self, problem: Helmholtz) -> bool:
        """Say whether this layout's fields would leak through a concave domain's solid parts."""
        walls = problem._walls
        bare = set(np.flatnonzero(walls.re_entrant).tolist()) - self.edges.keys()
        return not self.local or bool(bare)

    def wall_spacing(self, problem: Helmholtz) -> float:
        """Return the spacing on the wall that the far sources and the multiquadrics resolve."""
        return float(np.sqrt(problem.domain.area / max(self.far, self.centers / 3)))

    def resolution(self, problem: Helmholtz) -> Resolution:
        """Return how finely this layout needs the wall sampled."""
        near = sum((sources.corners for _, sources in self.edges.values()), self.near)
        seeds, spacings = [near.seeds], [near.spacings]
        for corners, size in self.voxels.children():
            seeds.append(corners + size / 2)
            spacings.append(np.full(len(corners), size))
        edges = [
            (problem._walls.edges[index].points, sources.span, sources.floor)
            for index, (_, sources) in self.edges.items()
        ]
        coarsest = self.wall_spacing(problem)
        return Resolution(coarsest, np.vstack(seeds), np.concatenate(spacings), edges)


def wall_modes(problem: Helmholtz) -> float:
    """Return the number of independent waves on the wall: the least that any basis needs."""
    return problem.domain.area * problem.k.real**2 / (4 * np.pi)


def first_layout(problem: Helmholtz, tol: float, sources: bool) -> Layout:
    """Guess a layout that reaches `tol` if the field is smooth. Without `sources`, it has
    multiquadrics only."""
    domain = problem.domain
    digits = float(np.clip(-np.log10(tol), 2, 7))
    # A loss makes boundary layers, which need resolving too.
    waves = np.sqrt(domain.area / (4 * np.pi)) * abs(problem.k)
    far = int((1.2 * waves + 3 + 2.8 * digits) ** 2) if sources else 0
    centers = 0
    if problem._fields or not sources:
        # A source that is smoother than the waves needs fewer than they do.
        waves = problem.k.real * domain.volume ** (1 / 3)
        centers = int((4 + 0.9 * min(digits, 6) + (0.1 if sources else 0.4) * waves) ** 3)
    size = max((domain.volume / 200) ** (1 / 3), domain._diameter / 200)
    layout = Layout(far, centers, Voxels(domain.bounds[0], size))
    spacing = layout.wall_spacing(problem)
    near = _small_patches(problem, spacing)
    for position in problem._positions if sources and domain._surface is not None else ():
        near += mirror_sources(domain, position, 4 * spacing)
    return replace(layout, near=near)


def _small_patches(problem: Helmholtz, spacing: float) -> NearSources:
    """Seed every condition that covers so little of the wall that sampling could miss it."""
    probes, labels, near = problem._walls.probes, problem._walls.probe_labels, NearSources()
    for label in np.unique(labels):
        own = np.sqrt(probes.areas[labels == label].sum()) / 2
        if own < spacing:
            points: Array = probes.points[labels == label]
            seeds = points[keep_apart(points, np.full(len(points), own), 200)]
            near += NearSources(seeds=seeds, spacings=np.full(len(seeds), own))
    return near
