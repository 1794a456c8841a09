"""MATLAB workspaces: objects, cells, struct arrays, and much that is not ours."""

import io
import json
import tracemalloc
from pathlib import Path

import h5py
import hdf5storage
import numpy as np
import pytest
import scipy.io
from cases import DATA, assert_same_network, fields, gaussian, toy

import ccrnlib as cc
from ccrnlib.files.arrays import list_variables, read_variables
from ccrnlib.files.matlab import write_matlab
from ccrnlib.files.variables import cells

VERSIONS = ["v6", "v7", "v7.3"]
WITH_OBJECTS = [DATA / "objects" / f"workspace_{version}.mat" for version in ("v7", "v7.3")]


def saved(folder, version, values):
    path = folder / "workspace.mat"
    if version == "v7.3":
        values = {k: v if isinstance(v, dict) else np.asarray(v) for k, v in values.items()}
        hdf5storage.savemat(str(path), values, format="7.3", store_python_metadata=False)
    else:
        scipy.io.savemat(path, values, do_compression=version == "v7")
    return path


def struct_array(elements):
    array = np.empty((1, len(elements)), [(name, object) for name in elements[0]])
    for index, element in enumerate(elements):
        array[0, index] = tuple(np.atleast_2d(value) for value in element.values())
    return array


@pytest.mark.parametrize("path", WITH_OBJECTS, ids=lambda path: path.stem)
def test_objects_are_passed_over_and_never_read_as_numbers(path):
    assert read_variables(path, ["gain", "rho"]) == {"gain": 7, "rho": 0.5}
    kinds = {"scheme": "string", "results": "table", "when": "datetime", "options.label": "string"}
    assert kinds.items() <= list_variables(path).items()
    for name, kind in kinds.items():
        with pytest.raises(cc.InputError, match=f"{name} is a MATLAB {kind}"):
            read_variables(path, [name])
    with pytest.raises(cc.InputError, match=r"notes\{k\} is a MATLAB"):
        read_variables(path, ["notes"])
    with pytest.raises(cc.InputError, match=r"scheme is a MATLAB string.*char\(scheme\)"):
        cc.Design.load(path)


def test_a_network_beside_objects(tmp_path):
    path = saved(tmp_path, "v7", fields(toy()))
    path.write_bytes(path.read_bytes() + WITH_OBJECTS[0].read_bytes()[128:])
    assert "results" in list_variables(path)
    assert_same_network(cc.Network.load(path), toy())


def test_a_handle_of_the_right_shape_is_no_channel(tmp_path):
    path = saved(tmp_path, "v7.3", fields(toy(n_rx=(3, 3))) | {"h_p_eap": np.ones(6, "uint32")})
    with h5py.File(path, "a") as file:
        file["h_p_eap"].attrs["MATLAB_class"] = np.bytes_("MyChannel")
    with pytest.raises(cc.InputError, match="h_p_eap is a MATLAB MyChannel"):
        cc.Network.load(path)


@pytest.mark.parametrize("version", VERSIONS)
def test_large_neighbours_are_never_expanded(tmp_path, version):
    large = np.zeros((1600, 1600))
    network = {name: np.asarray(value) for name, value in fields(toy()).items()}
    path = saved(tmp_path, version, {"net": {"history": large} | network})
    tracemalloc.start()
    found = cc.Network.load(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert_same_network(found, toy())
    assert peak < large.nbytes / 4


@pytest.mark.parametrize("version", VERSIONS)
def test_a_cell_of_one_block_for_each_eap(tmp_path, version):
    net = toy(H_rx_st=np.arange(6).reshape(2, 3))
    loop = [net.H_li[rx, tx] for rx in net.rx_blocks for tx in net.tx_blocks]
    in_cells = {
        "n_tx": cells(map(np.atleast_2d, net.n_tx), (1, 2)),
        "H_eap_st": cells((net.H_eap_st[:, tx] for tx in net.tx_blocks), (1, 2)),
        "H_rx_st": cells((net.H_rx_st[:, rx] for rx in net.rx_blocks), (2, 1)),
        "h_p_eap": cells((net.h_p_eap[rx] for rx in net.rx_blocks), (1, 2)),
        "g_eap_p": cells((net.g_eap_p[k, None] for k in net.relay_blocks), (2, 1)),
        "H_li": cells(loop, (2, 2)),
        "G_ss": cells([net.G_ss], (1, 1)),
        "eta": cells([np.array([[0.5]])], (1, 1)),
    }
    assert_same_network(cc.Network.load(saved(tmp_path, version, fields(net) | in_cells)), net)


@pytest.mark.parametrize("version", VERSIONS)
@pytest.mark.parametrize("draws", [2, 3])  # as many as the EAPs, and not
def test_realizations_in_cells_or_structs_point_to_the_sweep(tmp_path, version, draws):
    networks = [fields(toy(seed)) for seed in range(draws)]
    stack = cells((network["H_eap_st"] for network in networks), (1, draws))
    with pytest.raises(cc.InputError, match=r"H_eap_st .*ccrn sweep --channels"):
        cc.Network.load(saved(tmp_path, version, networks[0] | {"H_eap_st": stack}))
    (tmp_path / "workspace.mat").unlink()
    with pytest.raises(cc.InputError, match=rf"is {draws} arrays.*ccrn sweep --channels"):
        cc.Network.load(saved(tmp_path, version, {"nets": struct_array(networks)}))


@pytest.mark.parametrize("version", VERSIONS)
def test_stacks_keep_their_values_and_matlabs_shape(tmp_path, version):
    stack = gaussian(np.random.default_rng(0), 6, 2, 3)
    content = {
        "ch": {"h1": stack, "h": np.ones((1, 1))},
        "each": cells(stack.astype("complex64"), (2, 3)),
        "draws": struct_array([{"h": draw, "gain": draw.real} for draw in stack]),
    }
    path = saved(tmp_path, version, content)
    found = read_variables(path, ["h1", "each", "draws.h", "gain"], optional=["absent"])
    assert list(found) == ["h1", "each", "draws.h", "gain"]
    assert (found["each"].shape, found["draws.h"].shape) == ((2, 3), (1, 6))
    np.testing.assert_array_equal(found["h1"], stack)
    np.testing.assert_array_equal(list(found["each"].flat), stack.astype("complex64"))
    np.testing.assert_array_equal(list(found["draws.h"].flat), stack)
    np.testing.assert_array_equal(list(found["gain"].flat), stack.real)
    with pytest.raises(cc.InputError, match=r"ch\.h and draws\.h differ; give the full name"):
        read_variables(path, ["h"])
    with pytest.raises(cc.InputError, match=r"missing: G\..*ch\.h1 \(6×2×3 double\)"):
        read_variables(path, ["G"])
    with pytest.raises(cc.InputError, match="up to each takes"):
        read_variables(path, ["each"], limit=200)


def test_stacks_written_by_octave():
    path = DATA / "octave" / "stacks_v7.mat"
    assert list_variables(path)["draws.link.G"] == "1×3 struct array of 2×2 double"
    found = read_variables(path, ["h", "G", "each", "h1", "mask"], optional=["unset"])
    assert found["h"][0, 2].tolist() == [[3, 1j]]
    assert found["G"][0, 1].tolist() == [[2, 4], [6, 8]]
    assert found["each"][0, 0].tolist() == [[1], [1j]]
    assert found["h1"][:, :, 1].tolist() == [[5, 7], [6, 8]]
    assert found["mask"].tolist() == [[0, 2], [0, 0]]
    assert "unset" not in found


def test_json_as_jsonencode_writes_cells_and_struct_arrays(tmp_path):
    draws = [{"h": {"re": [r, 0], "im": [0, 1]}} for r in range(3)]
    content = {"draws": draws, "ragged": [[1], [2, 3]], "z": [{"re": 1, "im": 2}] * 2}
    (path := tmp_path / "stack.json").write_text(json.dumps(content), encoding="utf-8")
    found = read_variables(path, ["h", "ragged", "z"])
    assert [h.tolist() for h in found["h"]] == [[0, 1j], [1, 1j], [2, 1j]]
    assert [row.tolist() for row in found["ragged"]] == [[1], [2, 3]]
    assert toy().replace(g_sp=found["z"]).g_sp.tolist() == [1 + 2j, 1 + 2j]


def test_a_sparse_matrix_in_version_7_3(tmp_path):
    path = saved(tmp_path, "v7.3", {"x": 1.0})
    with h5py.File(path, "a") as file:
        group = file.create_group("S")
        group.attrs.update(MATLAB_class=np.bytes_("double"), MATLAB_sparse=np.uint64(2))
        group.update(data=[5.0], ir=np.array([1], "uint64"), jc=np.array([0, 0, 0, 1], "uint64"))
    assert read_variables(path, ["S"])["S"].tolist() == [[0, 0, 0], [0, 0, 5]]


@pytest.mark.parametrize("in_struct", [False, True])
def test_a_wrong_checksum_is_noticed(tmp_path, in_struct):
    values = {"h": np.random.default_rng(0).bytes(8000)}
    values["h"] = np.frombuffer(values["h"], "uint8")  # it does not compress, so a flip still reads
    path = saved(tmp_path, "v7", {"ch": values | {"last": 1.0}} if in_struct else values)
    content = bytearray(path.read_bytes())
    content[4000] ^= 1
    path.write_bytes(content)
    with pytest.raises(cc.InputError, match="damaged"):
        read_variables(path, ["h"])


def test_what_matlab_itself_wrote_reads_as_in_scipy():
    """scipy ships samples from MATLAB 4.2 to 7.4, of both byte orders."""
    folder = Path(scipy.io.matlab.__file__).parent / "tests" / "data"
    kinds = ("3dmatrix", "complex", "matrix", "minus", "multi", "string")
    paths = [path for kind in kinds for path in folder.glob(f"test{kind}_*.mat")]
    if not paths:
        pytest.skip("this scipy was packaged without its samples")
    for path in paths:
        expected = {k: v for k, v in scipy.io.loadmat(path).items() if not k.startswith("__")}
        assert list_variables(path).keys() == expected.keys()
        for name, array in read_variables(path, expected).items():
            np.testing.assert_array_equal(array, expected[name])


def test_we_write_numbers_and_ascii_as_scipy_does(tmp_path):
    stack = gaussian(np.random.default_rng(0), 2, 3, 4)
    values = {"stack": stack, "x": 1.5, "column": stack.real[0, 0], "mask": stack.real > 0}
    values |= {"words": np.array([["a", ""], ["hd", "fd_zf"]], object), "s": {"ab": "c", "d": 2.0}}
    write_matlab(path := tmp_path / "ours.mat", values)
    scipy.io.savemat(theirs := io.BytesIO(), values, oned_as="column")
    assert path.read_bytes()[124:] == theirs.getvalue()[124:]


def test_text_is_written_with_one_unit_for_each_character(tmp_path):
    """Octave takes a text's length for its number of units, and so cuts UTF-8 short."""
    words = ["Büro 1", "c₁ = 1", "𝜌 = 1"]
    write_matlab(path := tmp_path / "text.mat", {"words": np.array(words), "s": {"unit": "µW"}})
    assert not any(word.encode() in path.read_bytes() for word in [*words, "µW"])
    assert "Büro 1".encode("utf-16-le") in path.read_bytes()  # as Octave writes it
    saved = scipy.io.loadmat(path, simplify_cells=True)
    assert (saved["words"].tolist(), saved["s"]["unit"]) == (words, "µW")
