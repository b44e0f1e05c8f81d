"""Mesh files. meshio reads what it reads whole and in order, and the others here the rest."""

from .reading import READ_SUFFIXES, mesh_of, read_mesh_file
from .writing import WRITTEN_SUFFIXES, write_mesh_file

__all__ = ["READ_SUFFIXES", "WRITTEN_SUFFIXES", "mesh_of", "read_mesh_file", "write_mesh_file"]
