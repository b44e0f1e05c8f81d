"""XDMF. Of series in time, meshio reads only the last series, and on its first step's mesh."""

from pathlib import Path
from xml.etree import ElementTree

from ..meshes import Fields, Mesh, fields_of


def read_xdmf(path: Path) -> tuple[Mesh, Fields]:
    import meshio

    root = ElementTree.parse(path).getroot()
    if any(each.get("Format") == "Binary" for each in root.iter("DataItem")):
        _check_binary(root, path)
    series = [each for each in root.iter("Grid") if each.get("CollectionType") == "Temporal"]
    if not series:
        return Mesh.of(found := meshio.xdmf.read(str(path))), fields_of(found)
    meshes, fields = list[Mesh](), Fields()
    with meshio.xdmf.TimeSeriesReader(path) as reader:
        shared = reader.mesh_grid
        for steps in (each.findall("Grid") for each in series):
            reader.collection = steps
            own = [each for each in steps if each.find("Geometry") is not None]
            reader.mesh_grid = own[-1] if own else shared
            found = meshio.Mesh(*reader.read_points_cells(), *reader.read_data(-1)[1:])
            meshes.append(Mesh.of(found))
            fields |= fields_of(found)
    if any(meshes[0].difference(each, True) for each in meshes):
        raise ValueError("its series lie on different meshes. Write each to a file of its own")
    return meshes[0], fields


def _check_binary(root: ElementTree.Element, path: Path) -> None:
    """meshio seeks such a file in the current folder, and takes it whole and in native order."""
    for item in (each for each in root.iter("DataItem") if each.get("Format") == "Binary"):
        name = (item.text or "").strip()
        is_found = Path(name).resolve() == (path.parent / name).resolve()
        if not is_found or item.get("Endian") == "Big" or int(item.get("Seek", 0)):
            raise ValueError(f"its data in the binary file {name} are not read. Write them as HDF5")
