"""Networks and designs in .json, .npz and .mat, as other programs write them."""

import json
import pickle
import tracemalloc
from pathlib import Path

import h5py
import hdf5storage
import numpy as np
import pytest
import scipy.io
import scipy.sparse
import xarray as xr
from cases import DATA, assert_same_network, fields, toy

import ccrnlib as cc
from ccrnlib.disk import check_writable, replacing
from ccrnlib.sweeps.store import StoreFile, encode

SUFFIXES = [".json", ".npz", ".mat"]


def write_json(path, values):
    def plain(value):
        if isinstance(value, dict):
            return {name: plain(entry) for name, entry in value.items()}
        array = np.asarray(value)
        if array.dtype.kind == "c":
            return {"re": array.real.tolist(), "im": array.imag.tolist()}
        return array.tolist()

    path.write_text(json.dumps(plain(values)), encoding="utf-8")


def write_v73(path, values):
    def plain(value):
        if isinstance(value, dict):
            return {name: plain(entry) for name, entry in value.items()}
        return value if isinstance(value, str) else np.asarray(value)

    hdf5storage.savemat(str(path), plain(values), format="7.3", store_python_metadata=False)


WRITERS = {
    "json": (".json", write_json),
    "npz": (".npz", lambda path, values: np.savez_compressed(path, **values)),
    "v5": (".mat", scipy.io.savemat),
    "v7": (".mat", lambda path, values: scipy.io.savemat(path, values, do_compression=True)),
    "v7.3": (".mat", write_v73),
}
HABITS = {
    "clean": lambda values: values,
    "rows": lambda values: {k: np.atleast_2d(v) for k, v in values.items()},
    "columns": lambda values: {
        k: np.reshape(v, (-1, 1)) if np.ndim(v) < 2 else v for k, v in values.items()
    },
    "squeezed": lambda values: {k: np.squeeze(v) for k, v in values.items()},
    "doubles": lambda values: {k: 1.0 * np.asarray(v) for k, v in values.items()},
    "single": lambda values: {
        k: np.asarray(v, "c8" if np.iscomplexobj(v) else "f4") for k, v in values.items()
    },
    "extras": lambda values: values | {"note": "café", "unused": np.ones((3, 4, 2))},
    "struct": lambda values: {"net": values, "options": {"eta": 0.1}, "C": 7.0},
    "two structs": lambda values: {
        "ch": {k: v for k, v in values.items() if k[0] in "hHgG"},
        "par": {"inner": {k: v for k, v in values.items() if k[0] not in "hHgG"}, "c1": 1.0},
    },
    "empty optional": lambda values: values | {"H_rx_st": np.zeros((0, 0)), "saturation": []},
}
SIZES = {
    "usual": {},
    "ones": {"n_tx": (1,), "n_rx": (1,), "N": 1, "M": 1},
    "thin": {"N": 1},
    "flat": {"M": 1},
}


def written(folder, writer, values):
    suffix, write = WRITERS[writer]
    write(path := folder / f"network{suffix}", values)
    return path


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize(
    ("writer", "habit"),
    [(w, h) for w in WRITERS for h in HABITS if w != "npz" or "struct" not in h],
)
def test_a_file_as_people_save_it_reads_as_a_clean_one(tmp_path, writer, habit, size):
    network = toy(**SIZES[size])
    path = written(tmp_path, writer, HABITS[habit](fields(network)))
    assert_same_network(cc.Network.load(path), network, rtol=1e-6 * (habit == "single"))


@pytest.mark.parametrize("writer", WRITERS)
def test_real_channels_and_awkward_names(tmp_path, writer):
    values = {name: np.real(value) for name, value in fields(toy()).items()}
    path = written(tmp_path, writer, values)
    path = path.rename(tmp_path / f"mesuré à Genève 2{path.suffix.upper()}")
    assert_same_network(cc.Network.load(str(path)), cc.Network(**values))


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_text_in_any_encoding(tmp_path, encoding):
    toy().save(path := tmp_path / "network.json")
    path.write_text(
        path.read_text(encoding="utf-8").replace("{", '{"note": "é",', 1), encoding, newline="\r\n"
    )
    assert_same_network(cc.Network.load(path), toy())
    (path := tmp_path / "scenario.yaml").write_text("# é\np0_dbm: 23\n", encoding, newline="\r\n")
    assert cc.Scenario.load(path) == cc.Scenario(p0_dbm=23)


def test_a_sparse_matrix(tmp_path):
    path = written(tmp_path, "v7", fields(toy()) | {"H_li": scipy.sparse.csc_array(toy().H_li)})
    assert_same_network(cc.Network.load(path), toy())


@pytest.mark.parametrize("name", ["loose_v6.mat", "struct_single_v7.mat"])
def test_files_written_by_octave(name):
    channels = {"h_p_st": [1 + 2j, -0.5j], "H_eap_st": [[1, 2j], [-1j, 0.5]], "h_p_eap": [2 - 1j]}
    channels |= {
        "H_li": [[0.5, 1j]],
        "g_sp": [1, 0.25],
        "g_eap_p": [1, 1j, -2],
        "G_ss": [[1 + 1j, 2]],
    }
    assert_same_network(cc.Network.load(DATA / "octave" / name), toy(0, (2,), (1,), **channels))


def test_octaves_text_format_gets_advice():
    with pytest.raises(cc.InputError, match="save -v7"):
        cc.Network.load(DATA / "octave" / "text_format.mat")


@pytest.mark.parametrize("writer", WRITERS)
@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"H_eap_st": np.ones((3, 2))}, r"H_eap_st has shape \(3, 2\), but must have \(2, 3\)"),
        ({"g_sp": "text"}, "g_sp must be one rectangular array of numbers"),
        ({"P_0": None, "P0": 1.0}, "missing: P_0. Is 'P0' meant as P_0"),
        ({"G_ss": np.ones((3, 2, 25))}, r"G_ss has shape \(3, 2, 25\).*ccrn sweep --channels"),
        ({"G_ss": np.ones((25, 1, 2))}, r"G_ss has shape \(25, 1, 2\).*ccrn sweep --channels"),
        ({"h_p_st": np.ones((2, 9))}, r"h_p_st has shape \(2, 9\).*ccrn sweep --channels"),
        ({"H_li": np.ones((9, 3, 3))}, r"H_li has shape \(9, 3, 3\).*ccrn sweep --channels"),
        ({"g_sp": np.ones((2, 9))}, r"g_sp has shape \(2, 9\).*ccrn sweep --channels"),
        ({"format_version": 4}, "format_version is 4, from a newer ccrnlib"),
    ],
)
def test_a_wrong_file_names_the_file_and_the_variable(tmp_path, writer, change, message):
    values = {name: value for name, value in (fields(toy()) | change).items() if value is not None}
    with pytest.raises(cc.InputError, match=rf"network\.\w+: .*(?:{message})"):
        cc.Network.load(written(tmp_path, writer, values))


@pytest.mark.parametrize("writer", ["json", "v7", "v7.3"])
def test_two_networks_in_one_file_are_ambiguous(tmp_path, writer):
    with pytest.raises(cc.InputError, match="a and b each hold all the variables"):
        cc.Network.load(written(tmp_path, writer, {"a": fields(toy()), "b": fields(toy(1))}))


@pytest.mark.parametrize("writer", ["json", "v7", "v7.3"])
def test_a_value_is_never_picked_from_two_that_differ(tmp_path, writer):
    values = fields(toy())
    content = {"ch": {"G_ss": values.pop("G_ss")}, "par": values, "eta": 0.1}
    with pytest.raises(cc.InputError, match=r"(par.eta and eta|eta and par.eta) differ"):
        cc.Network.load(written(tmp_path, writer, content))


def test_a_duplicate_json_key(tmp_path):
    toy().save(path := tmp_path / "network.json")
    path.write_text(path.read_text(encoding="utf-8").replace("{", '{"C": 9,', 1))
    with pytest.raises(cc.InputError, match="Duplicate key 'C'"):
        cc.Network.load(path)


@pytest.mark.parametrize("writer", WRITERS)
@pytest.mark.parametrize("kept", [0, 0.5])
def test_a_truncated_file(tmp_path, writer, kept):
    path = written(tmp_path, writer, fields(toy()))
    path.write_bytes(path.read_bytes()[: int(kept * path.stat().st_size)])
    with pytest.raises(cc.InputError, match="network"):
        cc.Network.load(path)


def test_nothing_is_unpickled(tmp_path, monkeypatch):
    fine = written(tmp_path, "npz", fields(toy()) | {"unrelated": {"a": 1}})
    np.savez(wrapped := tmp_path / "wrapped.npz", net=fields(toy()))
    monkeypatch.setattr(pickle, "load", lambda *_, **__: pytest.fail("unpickled"))
    assert_same_network(cc.Network.load(fine), toy())
    with pytest.raises(cc.InputError, match="net is a pickled Python object"):
        cc.Network.load(wrapped)


@pytest.mark.parametrize("kind", ["npz", "v7", "v7 struct", "v7.3", "json"])
def test_a_huge_file_is_refused_before_it_fills_memory(tmp_path, kind):
    values = fields(toy()) | {"H_li": np.zeros((3000, 3000))}
    if kind == "json":
        with (path := tmp_path / "network.json").open("wb") as file:
            file.truncate(10**9)
    elif kind == "v7.3":
        del values["H_li"]
        with h5py.File(path := written(tmp_path, kind, values), "a") as file:
            file.create_dataset("H_li", (10**5, 10**5), float, chunks=True)
    else:
        path = written(tmp_path, kind.split()[0], {"net": values} if "struct" in kind else values)
    tracemalloc.start()
    with pytest.raises(cc.InputError, match="size limit"):
        cc.Network.load(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20e6


@pytest.mark.parametrize("suffix", [*SUFFIXES, ".MAT", ".NPZ"])
@pytest.mark.parametrize("network", [toy(**SIZES["ones"]), cc.Scenario(hd_antennas="all").draw(0)])
def test_our_own_files_round_trip(tmp_path, suffix, network):
    solution = cc.solve(network, "fd_zf")
    network.save(tmp_path / f"network{suffix}")
    solution.save(tmp_path / f"design{suffix}")
    assert {path.name for path in tmp_path.iterdir()} == {f"network{suffix}", f"design{suffix}"}
    assert_same_network(cc.Network.load(tmp_path / f"network{suffix}"), network)
    design = cc.Design.load(tmp_path / f"design{suffix}")
    assert design.scheme == "fd_zf"
    assert cc.evaluate(network, design).weighted_sum_rate == solution.weighted_sum_rate


@pytest.mark.posix("limits the size of files")
@pytest.mark.parametrize(
    "name",
    [
        *(f"{kind}{suffix}" for kind in ("network", "design") for suffix in SUFFIXES),
        *("scenario.yaml", "sweep.nc", "sweep.mat", "channels.npz", "channels.mat"),
    ],
)
@pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")
def test_a_full_disk_gets_a_message_and_leaves_the_old_file(tmp_path, name):
    import resource

    data = cc.sweep(cc.Scenario(), schemes="hd", realizations=2, workers=1)
    save = {
        "network": toy().save,
        "design": cc.solve(toy()).save,
        "scenario": cc.Scenario().save,
        "sweep": lambda path: cc.save_sweep(data, path),
        "channels": lambda path: cc.save_channels(cc.Scenario(), path, 2),
    }[name.partition(".")[0]]
    save(path := tmp_path / name)
    old, limits = path.read_bytes(), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (len(old) // 2, limits[1]))
    try:
        with pytest.raises(cc.InputError, match=f"Cannot write .*{name}: File too large"):
            save(path)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert (list(tmp_path.iterdir()), path.read_bytes()) == ([path], old)


def test_a_file_that_excel_holds_is_named_and_kept(tmp_path, monkeypatch):
    def held(source, target):
        raise PermissionError(13, "Access is denied")

    toy().save(path := tmp_path / "network.json")
    monkeypatch.setattr(Path, "replace", held)
    with pytest.raises(cc.InputError, match=r"network\.json: it is .*open in another program"):
        toy(1).save(path)
    assert_same_network(cc.Network.load(path), toy())
    assert list(tmp_path.iterdir()) == [path]


def test_a_temporary_name_is_no_longer_than_ours(tmp_path):
    with replacing(tmp_path / "fig06_budget.csv") as temporary:
        temporary.touch()
    assert len(temporary.name) <= len("fig06_budget.csv")


def test_a_denied_folder_is_tried_once(tmp_path, monkeypatch):
    attempts = []

    def denied(path, *arguments, **options):
        attempts.append(path)
        raise PermissionError(13, "Access is denied")

    check_writable(tmp_path / "new")
    assert list((tmp_path / "new").iterdir()) == []
    monkeypatch.setattr(Path, "open", denied)
    with pytest.raises(cc.InputError, match=r"Cannot write in .*new: Access is denied"):
        check_writable(tmp_path / "new")
    assert len(attempts) == 1


def test_a_store_of_format_1_still_opens(tmp_path):
    scenario = cc.Scenario.load(DATA / "format_1" / "scenario.yaml")
    data = cc.load_sweep(DATA / "format_1" / "sweep.nc")
    store = StoreFile(tmp_path, scenario, {})
    store.path.write_bytes((DATA / "format_1" / "store.rows").read_bytes())
    rates = [row["weighted_sum_rate"] for _, row in store.read()]
    assert rates == data["weighted_sum_rate"].sel(c2=1, scheme="hd").values.tolist()


def test_newer_sweeps_scenarios_and_stores_get_a_clear_message(tmp_path):
    xr.Dataset(attrs={"format_version": 4}).to_netcdf(tmp_path / "new.nc", engine="h5netcdf")
    (tmp_path / "new.yaml").write_text("format_version: 4\nfield_of_the_future: 1")
    store = StoreFile(tmp_path, cc.Scenario(), {})
    store.path.write_bytes(encode({"format_version": 4}))
    for read in (
        lambda: cc.load_sweep(tmp_path / "new.nc"),
        lambda: cc.Scenario.load(tmp_path / "new.yaml"),
        lambda: list(store.read()),
    ):
        with pytest.raises(cc.InputError, match="upgrade ccrnlib"):
            read()
