"""Closed regions of space: their faces and groups, inside tests, nodes and normals."""

from mqop.geometry.balls import ball
from mqop.geometry.boxes import box
from mqop.geometry.clouds import point_cloud
from mqop.geometry.domain import Domain
from mqop.geometry.nodes import Nodes
from mqop.geometry.storage import domain_from_arrays
from mqop.geometry.surface import Surface

__all__ = ["Domain", "Nodes", "Surface", "ball", "box", "domain_from_arrays", "point_cloud"]
