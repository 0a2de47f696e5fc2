import itertools

import numpy as np
import pytest
import tifffile
from PIL import Image

import hbe_sim
from hbe_sim import Camera, FileError, HbeWarning, InputError, calibrate
from hbe_sim.cameras.calibration.measuring import measure_sensor
from hbe_sim.simulation.stages import prnu_pattern

SHAPE = (96, 128)
MAKER = Camera(gain=0.87, read_variance=30, black_level=2048, saturation=15000, prnu=0.01, dsnu=3)
SHARES = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.8, 2)


def shoot(folder, camera=MAKER, shares=SHARES, *, darks=4, each=2, light=1.0, **settings):
    """Darks, and flats at these shares of saturation."""
    suffix, cfa, change = (settings.get(key) for key in ("suffix", "cfa", "change"))
    folder.mkdir(exist_ok=True)
    names = [("dark", 0)] * darks + [("flat", share) for share in shares for _ in range(each)]
    scene = np.ones(SHAPE + (3,) * bool(cfa)) * light
    for seed, (kind, share) in enumerate(names):
        light = scene * share * camera.full_well
        shot = hbe_sim.simulate(light, camera, np.ones(SHAPE), 1, cfa, seed)
        file = folder / f"{kind}_{seed:02}{suffix or '.tif'}"
        raw = change(shot.raw) if change else shot.raw
        if suffix == ".dng":
            shot.save(file)
        elif suffix == ".PNG":
            Image.fromarray(raw).save(file)
        else:
            tifffile.imwrite(file, raw)
    return folder


def assert_is_maker(found, maker=MAKER):
    assert found.gain == pytest.approx(maker.gain, rel=0.015)
    assert found.read_variance == pytest.approx(maker.read_variance, rel=0.03)
    assert found.black_level == pytest.approx(maker.black_level, abs=0.2)
    assert found.saturation == maker.saturation
    assert found.prnu == pytest.approx(maker.prnu, rel=0.03)
    assert found.dsnu == pytest.approx(maker.dsnu, rel=0.05)


def test_the_emva_reference_set_gives_the_reference_programs_figures(data):
    found = measure_sensor(data / "emva/EMVA1288_Data.txt")
    assert found.camera.gain == pytest.approx(0.28045, rel=0.002)
    assert found.dark_noise == pytest.approx(3.0754, rel=0.0002)
    assert found.camera.read_variance**0.5 == pytest.approx(3.0754, rel=0.01)
    assert found.camera.prnu == pytest.approx(0.00285, rel=0.01)
    assert found.quantum_efficiency == pytest.approx(0.4509, rel=0.002)
    assert found.saturation_capacity == pytest.approx(14366, rel=0.002)
    assert found.dynamic_range == pytest.approx(61.96, abs=0.05)
    assert found.camera.dsnu == pytest.approx(0.029, abs=0.0005)
    assert (found.camera.saturation, found.camera.assumed) == (4095, ())


def test_the_same_frames_without_their_descriptor_give_the_same_figures(data):
    found = measure_sensor(data / "emva/images")
    assert (found.camera.gain, found.dark_noise) == pytest.approx((0.28045, 3.0754), rel=0.01)
    assert (found.camera.prnu, found.camera.saturation) == (pytest.approx(0.00285, rel=0.05), 4095)


@pytest.mark.parametrize("suffix", [".tif", ".PNG", ".dng"])
def test_simulated_frames_return_the_camera_that_made_them(tmp_path, suffix):
    assert_is_maker(calibrate(shoot(tmp_path / "Mes flats é", suffix=suffix)))


@pytest.mark.parametrize("suffix", [".tif", ".dng"])
def test_a_mosaic_in_coloured_light_returns_its_camera(tmp_path, suffix):
    assert_is_maker(calibrate(shoot(tmp_path, light=(0.5, 1, 0.7), cfa="GRBG", suffix=suffix)))


def test_rounding_is_not_taken_for_read_noise(tmp_path):
    quiet = MAKER.replace(read_variance=0.5)
    assert_is_maker(calibrate(shoot(tmp_path, quiet)), quiet)


def test_hot_and_dead_pixels_are_counted_and_left_out(tmp_path):
    found = measure_sensor(shoot(tmp_path, MAKER.replace(hot_pixels=0.002, dead_pixels=0.002)))
    assert_is_maker(found.camera)
    assert found.patterns.defects == pytest.approx(0.004 * np.prod(SHAPE), rel=0.4)


def test_flicker_between_frames_is_not_taken_for_noise(tmp_path):
    shares = [share * flicker for share in SHARES for flicker in (1, 1.02)]
    assert_is_maker(calibrate(shoot(tmp_path, shares=shares, each=1)))


@pytest.mark.parametrize("prnu", [0.01, 0.002])
def test_the_map_removes_more_than_it_adds_even_where_it_is_mostly_noise(tmp_path, prnu):
    camera = MAKER.replace(prnu=prnu)
    found = calibrate(shoot(tmp_path, camera))
    electrons = 2 * (0.2 + 0.3 + 0.4 + 0.5) * camera.full_well  # in the flats that are pooled
    wiener = (prnu**-2 + electrons) ** -0.5
    assert np.std(prnu_pattern(camera, SHAPE) / found.prnu_map) == pytest.approx(wiener, rel=0.05)


def test_a_descriptor_in_the_folder_is_used_and_gives_efficiency_and_dark_current(tmp_path):
    camera, lines, seeds = MAKER.replace(dark_current=200), ["n 14 128 96"], itertools.count()
    for seconds, rate in itertools.product((0.1, 0.3, 0.5, 0.7, 0.9, 2), (0, 10_000)):
        lines.append(f"b {seconds * 1e9} {2 * rate * seconds}" if rate else f"d {seconds * 1e9}")
        for seed in itertools.islice(seeds, 2):
            shot = hbe_sim.simulate(
                np.full(SHAPE, rate), camera, np.ones(SHAPE), seconds, seed=seed
            )
            tifffile.imwrite(tmp_path / f"{seed}.tif", shot.raw)
            lines.append(f"i .\\{seed}.tif")
    (tmp_path / "SET.TXT").write_bytes("\r\n".join(lines).encode())
    found = measure_sensor(tmp_path)
    assert (found.quantum_efficiency, found.dark_current) == pytest.approx((0.5, 200), rel=0.02)
    assert found.camera.black_level == pytest.approx(2048, abs=0.3)
    assert found.camera.read_variance == pytest.approx(30, rel=0.1)


def test_wells_that_fill_before_the_converter_set_the_saturation(tmp_path):
    wells = np.random.default_rng(0).integers(13000, 14000, SHAPE).astype("u2")
    noise = np.random.default_rng(1)

    def fill(raw):
        return np.minimum(raw, wells + noise.integers(0, 9, SHAPE).astype("u2"))

    assert calibrate(shoot(tmp_path, change=fill)).saturation == pytest.approx(13000, abs=30)


def test_saturation_that_no_flat_reaches_is_marked_as_assumed(tmp_path):
    with pytest.warns(HbeWarning, match="assumed to be 16383"):
        found = calibrate(shoot(tmp_path, shares=SHARES[:-1]))
    assert found.assumed == ("saturation",)
    assert found.gain == pytest.approx(0.87, rel=0.015)


def test_unnamed_darks_are_the_dimmest_frames_with_a_warning(tmp_path):
    for file in list(shoot(tmp_path).iterdir()):
        file.rename(file.with_name(f"IMG{file.name[4:]}"))
    with pytest.warns(HbeWarning, match="dimmest 4"):
        assert_is_maker(calibrate(tmp_path))


def test_subfolders_name_the_darks_and_other_files_are_passed_over(tmp_path):
    for file in list(shoot(tmp_path).iterdir()):
        folder = tmp_path / f"{file.name[:4].title()}s"
        folder.mkdir(exist_ok=True)
        file.rename(folder / file.name[5:])
    for stray in "notes.txt", "Thumbs.db", "._00.tif", "camera.prnu.npy":
        (tmp_path / stray).write_text("no frame")
    assert_is_maker(calibrate(tmp_path))


def test_a_flat_with_no_partner_is_named_and_left_out(tmp_path):
    (shoot(tmp_path) / "flat_04.tif").unlink()
    with pytest.warns(HbeWarning, match="second frame.*flat_05.tif"):
        assert_is_maker(calibrate(tmp_path))


def gamma(raw):
    return (15000 * (raw / 15000) ** 0.45).astype("u2")


def vignette(depth):
    y, x = np.ogrid[-1:1:96j, -1:1:128j]
    return 1 - depth * (y**2 + x**2) / 2


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"darks": 0}, "no dark frames"),
        ({"darks": 0, "suffix": ".dng"}, "no dark frames"),
        ({"darks": 1}, "too few frames.*dark"),
        ({"each": 1}, "too few frames.*flats"),
        ({"shares": ()}, "too few frames.*flats"),
        ({"shares": (0.2, 0.5, 2)}, "too few frames: 2 of"),
        ({"shares": (2, 3, 4)}, "too few frames: 0 of"),
        ({"camera": MAKER.replace(black_level=0)}, "darks are clipped"),
        ({"camera": MAKER.replace(black_level=10)}, "darks are clipped"),
        ({"change": lambda raw: np.maximum(raw, 2048)}, "darks are clipped"),
        ({"light": vignette(0.3)}, "light is uneven"),
        ({"light": np.linspace(0.9, 1, 128)}, "light is uneven"),
        ({"change": gamma}, "not grow in line"),
        ({"change": lambda raw: raw / 16383}, r"scaled to 0\.\.1"),
    ],
)
def test_frames_that_cannot_give_a_true_answer_are_named_not_fitted(tmp_path, settings, cause):
    with pytest.raises(InputError, match=cause):
        calibrate(shoot(tmp_path, **settings))


def test_slightly_uneven_light_is_named_and_not_taken_for_prnu(tmp_path):
    with pytest.warns(HbeWarning, match="uneven"):
        assert_is_maker(calibrate(shoot(tmp_path, light=vignette(0.05))))


def test_a_crop_of_the_even_centre_cures_vignetting(tmp_path):
    found = calibrate(shoot(tmp_path, light=np.minimum(vignette(0.5), 0.9)), crop=40)
    assert (found.gain, found.prnu) == pytest.approx((0.87, 0.01), rel=0.06)
    assert found.prnu_map is None


def test_a_copied_frame_is_named(tmp_path):
    (shoot(tmp_path) / "flat_04.tif").write_bytes((tmp_path / "flat_05.tif").read_bytes())
    with pytest.raises(InputError, match="is a copy of"):
        calibrate(tmp_path)


@pytest.mark.parametrize(
    ("odd", "cause"),
    [(np.ones((20, 20), "u2"), "is 20 x 20"), (np.indices((*SHAPE, 3), "u2")[2], "colour picture")],
)
def test_a_frame_of_another_kind_is_named(tmp_path, odd, cause):
    tifffile.imwrite(shoot(tmp_path) / "odd.tif", odd)
    with pytest.raises(hbe_sim.HbeError, match=rf"odd\.tif .*{cause}"):
        calibrate(tmp_path)


def test_an_empty_folder_or_a_single_picture_is_refused(tmp_path):
    with pytest.raises(FileError, match="holds no frames"):
        calibrate(tmp_path)
    with pytest.raises(InputError, match="too few frames"):
        calibrate(shoot(tmp_path) / "flat_04.tif")


def test_progress_rises_to_one(tmp_path):
    shares = []
    calibrate(shoot(tmp_path), progress=shares.append)
    assert shares == sorted(shares)
    assert shares[-1] == pytest.approx(1)


def test_the_command_writes_a_camera_its_map_and_a_report_with_names_as_text(cli, tmp_path):
    result = cli("calibrate", shoot(tmp_path / "<b>$x_$"), "-o", tmp_path / "out")
    found = hbe_sim.load_camera(tmp_path / "out/camera.toml")
    page = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert result.exit_code == 0
    assert_is_maker(found)
    assert found.prnu_map.shape == SHAPE
    assert f"{found.gain} DN/e-" in result.stdout
    assert "&lt;b&gt;$x_$" in page
    assert page.count("data:image/png") == 4


def test_the_command_writes_nothing_when_it_refuses(cli, tmp_path):
    result = cli("calibrate", shoot(tmp_path / "in", darks=1), "-o", tmp_path / "out")
    assert (result.exit_code, result.stderr.count("\n")) == (1, 1)
    assert not (tmp_path / "out").exists()


def test_one_raw_file_gives_a_camera_and_a_report_that_say_they_are_rough(cli, tmp_path):
    scene = np.tile(np.geomspace(1e-3, 1, 512), (256, 1))
    hbe_sim.simulate(scene, MAKER.replace(prnu=0), np.ones(scene.shape)).save(tmp_path / "a.dng")
    result = cli("calibrate", tmp_path / "a.dng", "-o", tmp_path / "mine.toml")
    found = hbe_sim.load_camera(tmp_path / "mine.toml")
    assert "rough" in result.stderr
    assert "rough" in (tmp_path / "mine.html").read_text(encoding="utf-8")
    assert (found.gain, found.assumed) == (pytest.approx(0.87, rel=0.05), ("gain", "read_variance"))


@pytest.mark.parametrize(("black", "step"), [(10, 1), (10.4, 1), (10, 256)])
def test_dark_noise_under_one_code_is_the_standards_bound(tmp_path, black, step):
    coarse = Camera(gain=0.024, read_variance=0.02, black_level=black, saturation=255)
    found = measure_sensor(shoot(tmp_path, coarse, change=lambda raw: raw * np.uint16(step)))
    assert found.dark_noise == pytest.approx(step * 0.24**0.5, rel=0.001)
    assert found.camera.gain == pytest.approx(step * 0.024, rel=0.03)
    assert found.dark_noise_is_bound


@pytest.mark.parametrize("cfa", [None, "RGGB"])
@pytest.mark.parametrize("axis", [0, 1])
def test_noise_that_odd_and_even_lines_share_is_temporal_noise(tmp_path, axis, cfa):
    signs, sizes = 1 - 2 * (np.indices(SHAPE)[axis] % 2), itertools.cycle((4, -4))
    light = (0.5, 1, 0.7) if cfa else 1
    folder = shoot(
        tmp_path, change=lambda raw: (raw + next(sizes) * signs).astype("u2"), cfa=cfa, light=light
    )
    found = calibrate(folder)
    assert found.read_variance == pytest.approx(30 + np.var([4, -4, 4, -4], ddof=1), rel=0.03)
    assert found.gain == pytest.approx(0.87, rel=0.015)


def test_random_row_noise_is_temporal_noise_and_no_fixed_pattern(tmp_path):
    found = calibrate(shoot(tmp_path, MAKER.replace(row_noise=4), darks=16))
    assert (found.read_variance, found.dsnu) == pytest.approx((30 + 16, 3), rel=0.05)


def test_dynamic_range_ends_at_the_signal_that_equals_its_noise(tmp_path):
    found = measure_sensor(shoot(tmp_path, MAKER.replace(read_variance=0.5)))
    faintest = found.saturation_capacity / 10 ** (found.dynamic_range / 20)
    assert faintest**2 == pytest.approx(faintest + (found.dark_noise / found.camera.gain) ** 2)


def test_each_page_of_a_tiff_is_a_frame(tmp_path):
    for kind in "dark", "flat":
        files = sorted(shoot(tmp_path / "single").glob(f"{kind}*"))
        (tmp_path / "stacks").mkdir(exist_ok=True)
        pages = np.array([tifffile.imread(file) for file in files])
        tifffile.imwrite(tmp_path / f"stacks/{kind}s.tif", pages, photometric="minisblack")
    assert_is_maker(calibrate(tmp_path / "stacks"))
