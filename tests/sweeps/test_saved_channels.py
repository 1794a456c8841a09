"""Channels as other programs save them: in parts, in dB, with extra axes, in other formats."""

import json
import pickle
import re
import tracemalloc
import warnings

import h5py
import hdf5storage
import numpy as np
import pytest
import scipy.io
from cases import assert_same_network, fields, gaussian, toy

import ccrnlib as cc
from ccrnlib.files.variables import cells
from ccrnlib.sweeps.channels import channels_of
from ccrnlib.sweeps.grid import Point

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
R = 5


def channel(*shape):
    return 1e-3 * gaussian(np.random.default_rng(0), *shape)


G, H = channel(R, 2, 2), channel(R, 2, 6)


def read(channels, names=None, axis=None, **scenario):
    """The draws that a sweep would solve, stacked."""
    scenario = cc.Scenario(**scenario)
    given = channels_of(channels, [Point(scenario, {})], names, axis, None)
    draws = [given.make(scenario, r) for r in range(getattr(given, "count", R))]
    return {name: np.array([draw[name] for draw in draws]) for name in draws[0]}


def advised(message):
    """The channel_names that a message suggests. Its --map must say the same."""
    match = re.search(r"channel_names=\{'(\w+)': '(.*?)'\} \(--map \"\1=\2\"\)", str(message))
    return {match[1]: match[2]}


def given_as(way, folder, values):
    if way == "mapping":
        return values
    if way == "function":
        return lambda scenario, r: {name: value[r] for name, value in values.items()}
    path = folder / f"saved.{way.removesuffix('7.3')}"
    if way == "npz":
        np.savez(path, **values)
    elif way == "mat":
        scipy.io.savemat(path, values, do_compression=True)
    elif way == "mat7.3":
        hdf5storage.savemat(str(path), values, store_python_metadata=False)
    else:
        with h5py.File(path, "w") as file:
            file.update(values)
    return path


WAYS = ["mapping", "function", "npz", "mat", "mat7.3", "h5"]


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize(
    ("real", "imaginary", "name"),
    [
        ("G_ss_real", "G_ss_imag", None),
        ("G_ss_real", "G_ss_imag", "G_ss_real"),
        ("G_ss_r", "G_ss_i", None),
        ("G_ss", "G_ss_imag", None),
        ("re_G_ss", "im_G_ss", None),
        ("G_ss_I", "G_ss_Q", None),
        ("HReal", "HImag", "HImag"),
        ("Hr", "Hi", "H"),
        ("H_re_train", "H_im_train", "H_train"),
        ("real_part", "imag_part", "real_part"),
    ],
)
def test_parts_under_two_names_are_joined_and_said_so_once(tmp_path, way, real, imaginary, name):
    channels = given_as(way, tmp_path, {real: G.real, imaginary: G.imag})
    with pytest.warns(UserWarning, match=f"{real} and {imaginary} are joined") as caught:
        np.testing.assert_equal(read(channels, name and {"G_ss": name}), {"G_ss": G})
    assert len(caught) == 1


@pytest.mark.parametrize("name", ["H_real", "H_mag", "absH_phase"])
def test_a_part_without_its_partner_is_pointed_out(name):
    with pytest.warns(UserWarning, match=f"{name} is used alone"):
        read({name: abs(G)}, {"G_ss": name})


@pytest.mark.parametrize(("real", "imaginary"), [("Hr", "Hi"), ("I", "Q")])
def test_names_that_may_be_parts_are_left_to_the_user(real, imaginary):
    values = {real: G.real, imaginary: G.imag}
    with pytest.warns(UserWarning, match="is used alone") as caught:
        np.testing.assert_equal(read(values, {"G_ss": real}), {"G_ss": G.real})
    whole = re.search(r"ask for (\S+)", str(caught[0].message))[1]
    with pytest.warns(UserWarning, match="are joined"):
        np.testing.assert_equal(read(values, {"G_ss": whole}), {"G_ss": G})


def test_a_part_alone_is_pointed_out(tmp_path):
    np.save(path := tmp_path / "H_real.npy", G.real)
    with pytest.warns(UserWarning, match="real and imaginary parts"):
        read(path, {"G_ss": "H_real"})


def test_complex_channels_are_never_taken_for_parts():
    values = {"h_r": G[:, 0], "h_i": G[:, 1], "H_real": G, "H_imag": 2 * G}
    found = read(values, {"g_sp": "h_r", "h_p_st": "h_i", "G_ss": "H_real"})
    np.testing.assert_equal(found, {"g_sp": G[:, 0], "h_p_st": G[:, 1], "G_ss": G})
    two = np.moveaxis(H[:2], 0, -1)
    np.testing.assert_equal(read({"H_eap_st": two}), {"H_eap_st": H[:2]})


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize(("name", "stack"), [("G_ss", G), ("H_eap_st", H), ("g_sp", G[:, 0])])
def test_a_last_axis_of_parts_is_joined(tmp_path, way, name, stack):
    channels = given_as(way, tmp_path, {name: np.stack([stack.real, stack.imag], -1)})
    with pytest.warns(UserWarning, match="last axis is joined"):
        np.testing.assert_equal(read(channels), {name: stack})


@pytest.mark.parametrize("parts", [np.stack([H.real, H.imag], 1), [H.real, H.imag]])
def test_another_axis_of_parts_gets_advice_that_works(parts):
    with pytest.raises(cc.InputError, match="real and imaginary parts") as caught:
        read({"H_eap_st": parts})
    names = advised(str(caught.value).partition("imaginary parts")[2])
    np.testing.assert_equal(read({"H_eap_st": parts}, names), {"H_eap_st": H})


@pytest.mark.parametrize("axis", ["first", "last"])
def test_two_real_draws_stay_two_with_a_warning_that_can_be_answered(axis):
    two = np.array([H[0].real, H[0].imag])
    given = {"H_eap_st": two if axis == "first" else np.moveaxis(two, 0, -1)}
    with pytest.warns(UserWarning, match="counts as two realizations") as caught:
        np.testing.assert_equal(read(given), {"H_eap_st": two})
    np.testing.assert_equal(read(given, advised(caught[0].message)), {"H_eap_st": H[:1]})
    np.testing.assert_equal(read(given, axis=axis), {"H_eap_st": two})


def test_parts_of_one_network(tmp_path):
    values = fields(toy())
    whole = values.pop("G_ss")
    np.savez(path := tmp_path / "net.npz", G_ss_re=whole.real, G_ss_im=whole.imag, **values)
    with pytest.warns(UserWarning, match="G_ss_re and G_ss_im are joined"):
        assert_same_network(cc.Network.load(path), toy())
    for given in ({"G_ss_real": G[0].real}, {"G_ss": np.dstack([G[0].real, G[0].imag])}):
        with pytest.raises(cc.InputError, match="real and imaginary parts"):
            cc.Scenario().draw(0, given)


def test_a_channel_under_a_longer_name_is_not_passed_over_in_silence(tmp_path):
    path = given_as("npz", tmp_path, {"H_eap_st": H, "G_ss_dB": G.real})
    with pytest.warns(UserWarning, match="G_ss_dB is not used, and G_ss is drawn at random"):
        read(path)


@pytest.mark.parametrize("way", ["mapping", "function", "mat"])
@pytest.mark.parametrize("path_loss", [None, True, False])
@pytest.mark.parametrize("wrong", [20 * np.log10(abs(G)), (4e4 * G.real).astype("int16")])
def test_decibels_and_counts_get_one_warning(tmp_path, way, path_loss, wrong):
    channels = given_as(way, tmp_path, {"G_ss": wrong})
    options = {"schemes": "hd", "realizations": 3, "workers": 1, "path_loss": path_loss}
    with pytest.warns(UserWarning, match="G_ss .* no passive channel") as caught:
        cc.sweep(cc.Scenario(), channels=channels, **options)
    assert len(caught) == 1


def test_decibels_in_one_network(ccrn):
    with pytest.warns(UserWarning, match="G_ss .* no passive channel"):
        cc.Scenario().draw(0, {"G_ss": 20 * np.log10(abs(G[0]))}).save("net.mat")
    for words in ([], ["--scenario"], ["--realization", 0]):
        assert ccrn("solve", "net.mat", *words)[2].count("no passive channel") == 1


def test_fading_and_the_loop_channel_are_no_excess_gain():
    rng, scenario = np.random.default_rng(0), cc.Scenario(loop_channel="unit", st_antennas=1)
    for r in range(200):
        scenario.draw(r, {"H_li": scenario.draw(r).H_li, "g_sp": gaussian(rng, 1)})
    read({"G_ss": 2**0.5 * gaussian(rng, 1000, 2, 2)})  # randn + 1i*randn


def with_axes(stack, layout):
    """`stack` at entry 0 of further axes. The layout has R, M, N and those axes' lengths."""
    sizes = dict(zip("RMN", stack.shape, strict=True))
    array = channel(*(sizes.get(axis, axis) for axis in layout))
    order = ["RMN".index(axis) for axis in layout if axis in sizes]
    array[tuple(slice(None) if axis in sizes else 0 for axis in layout)] = stack.transpose(order)
    return array


LAYOUTS = {
    "DeepMIMO": ("R", "M", "N", 64),
    "two subcarriers": ("R", "M", "N", 2),
    "Sionna": ("R", 1, "M", 1, "N", 14, 12),
    "Sionna RT": ("R", "M", 1, "N", 23, 1),
    "QuaDRiGa": ("M", "N", 20, "R"),
    "base stations": (3, "R", "M", "N", 4),
}


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize(("name", "stack"), [("G_ss", G), ("H_eap_st", H), ("g_sp", G[:, :1])])
def test_an_extra_axis_gets_advice_that_works(layout, name, stack):
    given = {"h": with_axes(stack, LAYOUTS[layout])}
    with pytest.raises(cc.InputError, match="an axis too many") as caught:
        read(given, {name: "h"})
    assert "Change the scenario" not in str(caught.value)
    np.testing.assert_equal(read(given, advised(caught.value)), {name: stack.squeeze()})


def test_an_extra_axis_in_a_list_or_from_a_function():
    wide = with_axes(G, ("R", 7, "M", "N"))
    for given in ({"G_ss": list(wide)}, lambda scenario, r: {"G_ss": wide[r]}):
        with pytest.raises(cc.InputError, match="an axis too many") as caught:
            read(given)
        np.testing.assert_equal(read(given, advised(caught.value)), {"G_ss": G})


def test_any_shape_is_read_or_gets_advice_that_works():
    warnings.filterwarnings("ignore", ".*look like the paths")  # five axes do
    rng, followed = np.random.default_rng(0), 0
    for _ in range(600):
        name = str(rng.choice(["G_ss", "g_sp", "H_eap_st"]))
        array = channel(*rng.choice([1, 2, 2, 3, 6], rng.integers(1, 6)))
        value = list(array) if array.ndim > 1 and rng.random() < 0.3 else array
        sizes = {"sr_antennas": rng.integers(1, 3), "st_antennas": rng.integers(1, 3)}
        try:
            read({name: value}, **sizes)
        except cc.InputError as error:
            assert "scenario's ." not in str(error)
            if "--map" in str(error):
                followed += 1
                try:
                    read({name: value}, advised(error), **sizes)
                except cc.InputError as then:
                    assert "Say which with realization_axis" in str(then)
    assert followed > 100


PATHS = channel(2, 2, 9)
ONE_LINK = {
    "Sionna RT": {"a": PATHS.reshape(1, 2, 1, 2, 9, 1)},
    "Sionna RT, without time": {"a": PATHS.reshape(1, 2, 1, 2, 9)},
    "Sionna": {"a": PATHS.reshape(1, 1, 2, 1, 2, 9, 1)},
    "QuaDRiGa": {"a": PATHS[..., None]},
    "beside its delays": {"a": PATHS, "tau": np.ones(9)},
    "by its name": {"coeff": PATHS},
}


@pytest.mark.parametrize("layout", ONE_LINK)
def test_paths_are_not_taken_for_realizations_in_silence(layout):
    given = ONE_LINK[layout]
    name, array = next(iter(given.items()))
    with pytest.warns(UserWarning, match=f"axis {array.shape.index(9)} .* paths") as caught:
        read(given, {"G_ss": name})
    np.testing.assert_equal(read(given, advised(caught[0].message)), {"G_ss": [PATHS.sum(-1)]})
    assert len(read(given, {"G_ss": name}, axis="last")["G_ss"]) == 9


def test_paths_in_a_file_of_quadriga_lib(tmp_path):
    cubes = {"coeff_re": PATHS.real.T, "coeff_im": PATHS.imag.T, "delay": abs(PATHS.T)}
    path = given_as("h5", tmp_path, {f"channel_1/{name}": cube for name, cube in cubes.items()})
    with pytest.warns(UserWarning, match="joined|axis 0 .* paths") as caught:
        read(path, {"G_ss": "coeff"})
    assert len(caught) == 2


def test_paths_are_still_noticed_after_an_index_that_keeps_them():
    with pytest.warns(UserWarning, match="paths"):
        read({"a": channel(3, 4, 1, 2, 9, 1)}, {"G_ss": "a[0, 0:2]"})


@pytest.mark.parametrize(
    ("shape", "index", "axis"),
    [
        ((R, 2, 1, 2, 9, 1), ":,:,0,:,sum,0", 0),  # Sionna RT, as in the manual
        ((R, 1, 2, 1, 2, 9, 3), ":,0,:,0,:,sum,0", 0),
        ((2, 2, 9, R), ":,:,sum,:", 2),
        ((2, 2, 9, R), ":,:,0,:", 2),
    ],
)
def test_realizations_beside_paths_get_no_warning_and_their_axis_is_recorded(shape, index, axis):
    given = {"a": channel(*shape), "delay": np.ones((9, R))}
    data = cc.sweep(
        cc.Scenario(), channels=given, channel_names={"G_ss": f"a[{index}]"}, schemes="hd"
    )
    record = json.loads(data.attrs["channels"])
    assert (record["realizations"], record["axes"]) == (R, {"G_ss": axis})


def test_an_index_can_pick_antennas_and_add_up_paths():
    wide = channel(R, 4, 2, 3)
    expected = {"G_ss": wide[:, 1:3].sum(-1)}
    for name in ("a[:, 1:3, :, sum]", "a[..., sum][:, 1:3]"):
        np.testing.assert_equal(read({"a": wide}, {"G_ss": name}), expected)
    ragged = {"a": [wide[r, :2, :, : r % 3 + 1] for r in range(R)]}
    with pytest.raises(cc.InputError, match="numbers of paths"):
        read(ragged, {"G_ss": "a"})
    found = read(ragged, {"G_ss": "a[..., sum]"})
    np.testing.assert_equal(found["G_ss"], [paths.sum(-1) for paths in ragged["a"]])


@pytest.mark.parametrize(
    "index", ["[9]", "[:,:,:,0]", "[x]", "[]", "[:,re/im]", "[0:0]", "[0", "(:,:,1)", "[0,0,0][0]"]
)
def test_a_bad_index_is_named(index):
    with pytest.raises(cc.InputError, match=r"does not fit|an index such as|empty"):
        read({"a": G}, {"G_ss": f"a{index}"})


@pytest.mark.parametrize("way", ["mat", "mat7.3"])
def test_cells_of_structs_as_deepmimo_has_them(tmp_path, way):
    def station(stack):
        users = cells(({"channel": user, "loc": np.ones(3)} for user in stack), (1, R))
        return {"user": users, "loc": np.zeros(3)}

    wide = with_axes(G, LAYOUTS["DeepMIMO"])
    content = {
        "one": cells([station(G)], (1, 1)),
        "two": cells([station(wide), station(2 * wide)], (1, 2)),
    }
    path = given_as(way, tmp_path, content)
    np.testing.assert_equal(read(path, {"G_ss": "one.user.channel"}), {"G_ss": G})
    with pytest.raises(cc.InputError, match="an axis too many") as caught:
        read(path, {"G_ss": "two.user.channel"})
    np.testing.assert_equal(read(path, advised(caught.value)), {"G_ss": G})
    np.testing.assert_equal(read(path, {"G_ss": "two.user.channel[1,...,0]"}), {"G_ss": 2 * G})


def test_npy_and_plain_hdf5(tmp_path):
    np.save(tmp_path / "G_ss.npy", G)
    np.save(tmp_path / "run 1.5.npy", np.asfortranarray(G))
    with h5py.File(path := tmp_path / "data.h5", "w") as file:
        file["train/G_ss"], file["parts/real"], file["parts/imag"] = G, G.real, G.imag
        file["records"] = np.rec.fromarrays([G.imag, G.real], names="Im,Re").view(np.ndarray)
        file["note"], file["loop"] = "text", h5py.SoftLink("/")
    for source in (tmp_path / "G_ss.npy", path):
        np.testing.assert_equal(read(source), {"G_ss": G})
    np.testing.assert_equal(read(tmp_path / "run 1.5.npy", {"G_ss": "run 1.5"}), {"G_ss": G})
    for name in ("/train/G_ss", "parts", "records"):
        np.testing.assert_equal(read(path, {"G_ss": name}), {"G_ss": G})


def test_one_network_in_plain_hdf5(tmp_path):
    path = given_as("h5", tmp_path, fields(toy()) | {"relaying": "decoders"})
    assert_same_network(cc.Network.load(path), toy(relaying="decoders"))


def test_a_pickled_npy_is_never_loaded(tmp_path, monkeypatch):
    np.save(path := tmp_path / "data.npy", {"G_ss": G})
    monkeypatch.setattr(pickle, "load", lambda *_, **__: pytest.fail("unpickled"))
    with pytest.raises(cc.InputError, match="pickled"):
        read(path)
    with pytest.raises(cc.InputError, match=r"never loaded.*np\.savez"):
        read(path, {"G_ss": "data"})


def test_the_command_line_follows_its_own_advice(ccrn):
    np.save("rays.npy", with_axes(G, LAYOUTS["Sionna"]))
    words = ["--channels", "rays.npy", "--schemes", "hd", "--workers", 1, "--map"]
    (name,) = advised(ccrn("sweep", *words, "G_ss=rays")[2]).values()
    assert ccrn("sweep", *words, f"G_ss={name}")[::2] == (0, "")
    rate = cc.solve(cc.Scenario().draw(3, {"G_ss": G[3]}), "hd").weighted_sum_rate
    assert cc.load_sweep("output/sweep.nc")["weighted_sum_rate"].values.flat[3] == rate
    words = ["--scheme", "hd", "--realization", 3, "--map", f"G_ss={name}"]
    assert f"{rate:.6g}" in ccrn("solve", "rays.npy", *words)[1]


@pytest.mark.parametrize("dtype", ["float32", "float64", "complex64"])
def test_the_size_limit_is_on_the_sum_and_comes_before_any_copy(dtype):
    stack = np.broadcast_to(np.ones(1, dtype), (20_000_000, 2))  # 640 MB as complex doubles
    tracemalloc.start()
    with pytest.raises(cc.InputError, match="past the size limit"):
        read({"g_sp": stack, "h_p_st": stack})
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10e6
