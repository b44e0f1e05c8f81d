"""Each format gives all of a file's values, in the order of its points and cells."""

import importlib.util
import struct

import h5py
import meshio
import numpy as np
import pytest
from scipy.io import netcdf_file

from uqpivot.outputs.mesh_files import read_mesh_file, write_mesh_file
from uqpivot.running import Result

SQUARE = np.array([[0.0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]])
TRIANGLES = np.array([[0, 1, 2], [0, 2, 3]])
CUBE = np.vstack([SQUARE, SQUARE + np.array([0, 0, 1])])
HEAT, STRESS = np.array([1.0, 2, 3, 4]), np.array([9.0, 1])
VOXEL, HEXAHEDRON, TRIANGLE = 11, 12, 5
VECTOR = 'NumberOfComponents="3"'

needs_vtk = pytest.mark.skipif(
    not importlib.util.find_spec("vtkmodules"), reason="the extra [vtk] is not installed"
)


def array(name, values, kind="Float64", more=""):
    text = " ".join(map(str, np.ravel(values)))
    return f'<DataArray type="{kind}" Name="{name}" format="ascii" {more}>{text}</DataArray>'


def piece(points, cells, kinds, stress, name="S"):
    """With S on the cells, and T on the points, where it is x."""
    return (
        f'<Piece NumberOfPoints="{len(points)}" NumberOfCells="{len(cells)}">'
        f"<PointData>{array('T', points[:, 0])}</PointData>"
        f"<CellData>{array(name, stress)}</CellData>"
        f"<Points>{array('x', points, more=VECTOR)}</Points><Cells>"
        f"{array('connectivity', np.concatenate(cells), 'Int64')}"
        f"{array('offsets', np.cumsum([len(each) for each in cells]), 'Int64')}"
        f"{array('types', kinds, 'UInt8')}</Cells></Piece>"
    )


def vtk_file(content, kind="UnstructuredGrid", more=""):
    return f'<VTKFile type="{kind}" version="1.0"><{kind} {more}>{content}</{kind}></VTKFile>'


def cube(stress, shift=0, name="S"):
    return piece(CUBE + shift, [range(8)], [HEXAHEDRON], [stress], name)


@pytest.fixture
def read(tmp_path):
    """Of the last of these files."""

    def read(files, key="S", **options):
        for name, text in files.items():
            (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
        return Result(name, key=key, **options).read(tmp_path)

    return read


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("a.vtu", {}),
        ("a.vtk", {}),
        ("a.vtk", {"file_format": "vtk42", "binary": False}),
        ("a.xdmf", {}),
        ("a.xmf", {}),
        ("a.med", {}),
        *(("a.msh", {"file_format": f, "binary": b}) for f in ("gmsh", "gmsh22") for b in (0, 1)),
    ],
)
def test_what_meshio_writes(tmp_path, name, options):
    with np.printoptions(legacy="1.25"):  # meshio writes Gmsh's text by repr
        written = meshio.Mesh(SQUARE, [("triangle", TRIANGLES)], {"T": HEAT}, {"S": [STRESS]})
        written.write(tmp_path / name, **options)
    mesh, fields = read_mesh_file(tmp_path / name)
    np.testing.assert_array_equal(mesh.points[mesh.cells[0][1]], SQUARE[TRIANGLES])
    found = {name: (values.tolist(), on_cells) for name, (values, on_cells) in fields.items()}
    assert found == {"T": (HEAT.tolist(), False), "S": (STRESS.tolist(), True)}


PARTS = {"a.vtu": vtk_file(cube(9)), "b.vtu": vtk_file(cube(1, 2))}
PARALLEL = (
    f'<PPoints><PDataArray type="Float64" {VECTOR}/></PPoints>'
    '<PCellData><PDataArray type="Float64" Name="S"/></PCellData>'
    '<Piece Source="a.vtu"/><Piece Source="b.vtu"/>'
)
BLOCKS = '<DataSet index="0" file="a.vtu"/><Block><DataSet index="0" file="b.vtu"/></Block>'
STEPS = (
    '<DataSet timestep="9" file="old.vtu"/>'
    '<DataSet timestep="10" part="0" file="a.vtu"/><DataSet timestep="10" part="1" file="b.vtu"/>'
)
ON_CELLS = f"<CellData>{array('S', STRESS)}</CellData>"
SURFACE = (
    f'<Piece NumberOfPoints="4" NumberOfPolys="2">{ON_CELLS}'
    f"<Points>{array('x', SQUARE, more=VECTOR)}</Points><Polys>"
    f"{array('connectivity', TRIANGLES, 'Int64')}{array('offsets', [3, 6], 'Int64')}"
    "</Polys></Piece>"
)
EXTENT = 'Extent="0 2 0 1 0 0"'
AXES = array("x", [0, 1, 3]) + array("y", [0, 1]) + array("z", [0])
NODES = array("x", [[x, y, 0] for y in (0, 1) for x in (0, 1, 3)], more=VECTOR)


def structured(kind, content=""):
    return vtk_file(f"<Piece {EXTENT}>{ON_CELLS}{content}</Piece>", kind, f"Whole{EXTENT}")


@needs_vtk
@pytest.mark.parametrize(
    "files",
    [
        {"pieces.vtu": vtk_file(cube(9) + cube(1, 2))},
        {"voxel.vtu": vtk_file(piece(CUBE, [range(8)] * 2, [VOXEL, HEXAHEDRON], STRESS))},
        {"curved.vtu": vtk_file(piece(np.eye(15, 3), [range(15), range(13)], [26, 27], STRESS))},
        {"strip.vtu": vtk_file(piece(SQUARE, [range(4), range(3)], [6, TRIANGLE], STRESS))},
        PARTS | {"all.pvtu": vtk_file(PARALLEL, "PUnstructuredGrid")},
        PARTS | {"all.vtm": vtk_file(BLOCKS, "vtkMultiBlockDataSet")},
        PARTS | {"old.vtu": vtk_file(cube(50)), "all.pvd": vtk_file(STEPS, "Collection")},
        PARTS
        | {
            "a.vtu": vtk_file(piece(SQUARE, [range(3)], [TRIANGLE], [9])),
            "shell_and_solid.vtm": vtk_file(BLOCKS, "vtkMultiBlockDataSet"),
        },
        {"a.vtp": vtk_file(SURFACE, "PolyData")},
        {"a.vti": structured("ImageData")},
        {"a.vtr": structured("RectilinearGrid", f"<Coordinates>{AXES}</Coordinates>")},
        {"a.vts": structured("StructuredGrid", f"<Points>{NODES}</Points>")},
        {
            "surface.vtk": "# vtk DataFile Version 2.0\nwall\nASCII\nDATASET POLYDATA\n"
            "POINTS 4 float\n0 0 0 1 0 0 1 1 0 0 1 0\nPOLYGONS 2 8\n3 0 1 2\n3 0 2 3\n"
            "CELL_DATA 2\nFIELD attributes 1\nS 1 2 float\n9 1\n"
        },
        {
            "polygons.vtk": "# vtk DataFile Version 4.2\nwall\nASCII\nDATASET UNSTRUCTURED_GRID\n"
            "POINTS 4 float\n0 0 0 1 0 0 1 1 0 0 1 0\nCELLS 2 8\n3 0 1 2\n3 0 2 3\n"
            "CELL_TYPES 2\n7\n7\nCELL_DATA 2\nFIELD attributes 1\nS 1 2 float\n9 1\n"
        },
    ],
    ids=lambda files: list(files)[-1],
)
def test_no_cell_is_lost_in_reading_or_in_writing(read, tmp_path, files):
    found = read(files)
    assert (found.values.tolist(), found.mesh.size(True)) == ([9, 1], 2)
    write_mesh_file(tmp_path / "again.vtu", found.mesh, {"S": (found.values, True)})
    assert read_mesh_file(tmp_path / "again.vtu")[1]["S"][0].tolist() == [9, 1]


@needs_vtk
def test_the_cells_of_a_later_piece_have_its_own_points(read):
    found = read({"a.vtu": vtk_file(cube(9) + cube(1, 2))}, "T")
    np.testing.assert_array_equal(found.mesh.places(True), [[0.5] * 3, [2.5] * 3])
    np.testing.assert_array_equal(found.values, found.mesh.points[:, 0])


@needs_vtk
def test_a_piece_that_is_missing_or_lacks_the_array_is_not_passed_over(read):
    with pytest.raises(ValueError, match=r"all\.pvtu cannot be read"):
        read({"a.vtu": PARTS["a.vtu"], "all.pvtu": vtk_file(PARALLEL, "PUnstructuredGrid")})
    files = {
        "b.vtu": vtk_file(cube(1, name="U")),
        "a.vtm": vtk_file(BLOCKS, "vtkMultiBlockDataSet"),
    }
    with pytest.raises(ValueError, match="1 of the 2 values are missing"):
        read(files, reduce="max")


@needs_vtk
def test_raw_arrays_keep_their_names(read):
    """Five blocks of one size, which is a multiple of 3, are what meshio mixes up."""
    blocks = {name: np.full(4, float(place)) for place, name in enumerate("ABCDE")}
    mesh = {"x": SQUARE, "connectivity": TRIANGLES, "offsets": [3, 6], "types": [TRIANGLE] * 2}
    tags, data = {}, b""
    for name, values in (blocks | mesh).items():
        kind, values = ("Float64" if len(name) == 1 else "Int64"), np.asarray(values)
        more = f'{VECTOR * (name == "x")} format="appended" offset="{len(data)}"'
        tags[name] = f'<DataArray type="{kind}" Name="{name}" {more}/>'
        data += struct.pack("<I", values.nbytes) + values.tobytes()
    *on_points, points = list(tags.values())[:6]
    head = (
        '<VTKFile type="UnstructuredGrid" version="0.1" byte_order="LittleEndian">'
        '<UnstructuredGrid><Piece NumberOfPoints="4" NumberOfCells="2">'
        f"<PointData>{''.join(on_points)}</PointData><Points>{points}</Points>"
        f"<Cells>{''.join(list(tags.values())[6:])}</Cells></Piece></UnstructuredGrid>"
        '<AppendedData encoding="raw">\n_'
    )
    found = read({"a.vtu": head.encode() + data + b"\n</AppendedData></VTKFile>"}, None)
    assert [found[name].values[0] for name in blocks] == [0, 1, 2, 3, 4]


def test_without_vtk_the_error_names_the_extra(read, monkeypatch):
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    with pytest.raises(ValueError, match=r"several pieces.*uqpivot\[vtk\]"):
        read({"a.vtu": vtk_file(cube(9) + cube(1, 2))})


def test_an_array_on_the_cells_may_share_its_name_with_one_on_the_points(read):
    files = {"a.vtu": vtk_file(cube(9, name="T"))}
    assert (read(files, "T", reduce="max"), read(files, "T (cells)", reduce="max")) == (1, 9)


def test_gmsh_data_follow_their_tags_and_the_last_step_counts(read):
    def data(kind, name, step, rows):
        head = f'${kind}Data\n1\n"{name}"\n1\n{step}.0\n3\n{step}\n1\n{len(rows)}\n'
        return head + "".join(f"{tag} {value}\n" for tag, value in rows) + f"$End{kind}Data\n"

    text = (
        "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n"
        "$Nodes\n4\n10 0 0 0\n30 1 0 0\n20 1 1 0\n40 0 1 0\n$EndNodes\n"
        "$Elements\n3\n1 1 2 1 1 10 30\n7 2 2 1 1 10 30 20\n5 2 2 1 1 10 20 40\n$EndElements\n"
        + data("Node", "T", 0, [(10, 0), (20, 0), (30, 0), (40, 0)])
        + data("Node", "T", 1, [(40, 4), (20, 3), (10, 1), (30, 2)])
        + data("Element", "S", 0, [(5, 1), (7, 9)])
    )
    found = read({"a.msh": text}, None)
    assert found["T"].values.tolist() == [1, 2, 3, 4]
    np.testing.assert_array_equal(found["S"].values, [np.nan, 9, 1])
    assert read({"a.msh": text}, reduce="max") == 9  # the edge has no value


def test_binary_gmsh_elements_have_tags_of_their_own(read):
    nodes = b"".join(struct.pack("<i3d", tag, *point) for tag, point in enumerate(SQUARE, 1))
    data = (
        b"$MeshFormat\n2.2 1 8\n%b\n$EndMeshFormat\n$Nodes\n4\n%b\n$EndNodes\n"
        b'$Elements\n2\n%b\n$EndElements\n$ElementData\n1\n"S"\n1\n0.0\n3\n0\n1\n2\n%b\n'
        b"$EndElementData\n"
    ) % (
        struct.pack("<i", 1),
        nodes,
        struct.pack("<15i", 2, 2, 2, *[2, 1, 1, 1, 2, 3], *[1, 1, 1, 1, 3, 4]),
        struct.pack("<idid", 1, 1, 2, 9),
    )
    assert read({"a.msh": data}).values.tolist() == [9, 1]


def letters(name):
    return np.frombuffer(name.encode().ljust(8, b"\0"), "S1")[None]


@pytest.mark.parametrize("container", ["classic", "hdf5"])
def test_of_exodus_the_last_step_is_read_over_all_blocks(tmp_path, container):
    variables = {
        "coordx": SQUARE[:, 0],
        "coordy": SQUARE[:, 1],
        "connect1": np.int32(TRIANGLES[:1] + 1),
        "connect2": np.int32(TRIANGLES[1:] + 1),
        "name_nod_var": letters("T"),
        "vals_nod_var1": np.array([0 * HEAT, HEAT]),
        "name_elem_var": letters("DENSITY"),
        "vals_elem_var1eb1": np.array([[1.0], [2.25]]),
        "vals_elem_var1eb2": np.array([[1.0], [1.5]]),
    }
    with (netcdf_file if container == "classic" else h5py.File)(tmp_path / "a.exo", "w") as file:
        for name, values in variables.items():
            if container == "hdf5":
                file.create_dataset(name, data=values).attrs["elem_type"] = np.bytes_("TRI3")
                continue
            axes = [f"{name}_{axis}" for axis in range(values.ndim)]
            for axis, size in zip(axes, values.shape, strict=True):
                file.createDimension(axis, size)
            variable = file.createVariable(name, values.dtype, axes)
            variable[:], variable.elem_type = values, "TRI3"
    found = Result("a.exo").read(tmp_path)
    assert found["DENSITY"].values.tolist() == [2.25, 1.5]
    assert found["T"].values.tolist() == HEAT.tolist()
    np.testing.assert_array_equal(found["T"].mesh.places(True), SQUARE[TRIANGLES].mean(axis=1))


def test_of_steps_in_med_the_last_has_the_fields_name(tmp_path):
    meshio.Mesh(SQUARE, [("triangle", TRIANGLES)], {"T": HEAT}).write(tmp_path / "a.med")
    with h5py.File(tmp_path / "a.med", "a") as file:
        (first,) = (steps := file["CHA/T"])
        steps.copy(first, last := f"{2:020}{2:020}")
        steps[last].attrs["PDT"] = 0.5
        steps[f"{last}/NOE/MED_NO_PROFILE_INTERNAL/CO"][:] = 2 * HEAT
    assert Result("a.med", key="T", reduce="max").read(tmp_path) == 8


def test_each_series_in_xdmf_is_read_on_the_mesh_of_its_last_step(read):
    def item(values, kind="Float"):
        shape, text = " ".join(map(str, values.shape)), " ".join(map(str, values.ravel()))
        return f'<DataItem Format="XML" DataType="{kind}" Dimensions="{shape}">{text}</DataItem>'

    def series(name):
        steps = "".join(
            f'<Grid GridType="Uniform"><Time Value="{time}"/>'
            f'<Topology TopologyType="Triangle">{item(TRIANGLES, "Int")}</Topology>'
            f"<Geometry>{item(time * SQUARE)}</Geometry>"
            f'<Attribute Name="{name}" Center="Node">{item(time * HEAT)}</Attribute></Grid>'
            for time in (1, 2)
        )
        return f'<Grid GridType="Collection" CollectionType="Temporal">{steps}</Grid>'

    text = f'<Xdmf Version="3.0"><Domain>{series("T")}{series("p")}</Domain></Xdmf>'
    found = read({"a.xdmf": text}, None)
    assert list(found) == ["T", "p"]
    np.testing.assert_array_equal(found["T"].values, 2 * HEAT)
    np.testing.assert_array_equal(found["T"].mesh.points, 2 * SQUARE)
