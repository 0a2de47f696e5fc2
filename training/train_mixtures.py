"""Learn the Gaussian mixtures of EPLL and E-PLE from a folder of HDR panoramas.

    python training/train_mixtures.py FOLDER [--output FOLDER] [--seed N]

It takes about a minute on one core. Beside the mixtures it writes ``provenance.toml``, which
names each picture with its checksum. The README beside it says where they come from.
"""

import argparse
import hashlib
from pathlib import Path

import numpy as np
import tomli_w
from scipy import ndimage

import hbe_sim
from hbe_methods.learned import mixtures
from hbe_methods.learned.mixtures import SIDE, SIZE, Classifier, Mixture
from hbe_sim import Array

# Methods are scored on these panoramas, so they are never learned from.
TEST_PICTURES = (
    *("autoshop_01", "circus_arena", "drachenfels_cellar", "forest_slope"),
    *("modern_buildings_2", "potsdamer_platz", "sepulchral_chapel_rotunda", "thatch_chapel"),
)
VIEW_SIDE, VIEWS_PER_PICTURE = 96, 80
GAMMA = 2.2
SLANTED_SHARE = 0.35
LEAST_VARIANCE = 0.05  # added to every covariance; rounding to 8 bits alone gives 1/12
BATCH = 25_000  # patches in one step of expectation-maximisation (EM)
GRADES = 10  # of contrast in each of E-PLE's 20 classes; they start EPLL's 200 Gaussians

# E-PLE's classes are told apart by the eigenvalues of a patch's structure tensor.
DIRECTIONS = 18
CLASSES = DIRECTIONS + 2
FLAT_BELOW = 10.0  # the larger one, as a mean squared difference between neighbours
DIRECTED_ABOVE = 5.0  # the ratio of the two


def random_turn(rng: np.random.Generator) -> Array:
    """A 2 x 2 rotation. Half of them are by right angles, which keeps walls upright."""
    angle = rng.uniform(0, 2 * np.pi) if rng.random() < 0.5 else rng.integers(4) * np.pi / 2
    return np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])


def random_views(path: Path, rng: np.random.Generator) -> Array:
    """Square parts of a panorama, as cameras might show them: views x side x side x RGB.

    Each has its own place, angle, magnification, sharpening and exposure. Some are seen at a slant,
    which draws texture out into fine lines: the panoramas have few of these. The poles are avoided.
    """
    encoded = np.maximum(hbe_sim.read_scene(path), 0) ** (1 / GAMMA)
    height, width = encoded.shape[:2]
    splines = [ndimage.spline_filter(encoded[..., colour]) for colour in range(3)]
    offsets = np.indices((VIEW_SIDE, VIEW_SIDE)) - VIEW_SIDE // 2
    views = []
    for _ in range(VIEWS_PER_PICTURE):
        centre = rng.integers((0.3 * height, 0), (0.7 * height, width))
        scales = 2 ** -rng.uniform(0, 0.8) * np.array([1, rng.choice((-1, 1))])
        if rng.random() < SLANTED_SHARE:
            scales *= 2 ** rng.uniform((0.3, -3), (1.3, -1))
        transform = random_turn(rng) @ np.diag(scales) @ random_turn(rng)
        points = np.tensordot(transform, offsets, 1) + centre[:, None, None]
        view = np.dstack(
            [ndimage.map_coordinates(s, points, mode="mirror", prefilter=False) for s in splines]
        )
        view += 2 * rng.random() ** 2 * (view - ndimage.gaussian_filter(view, (1.5, 1.5, 0)))
        views.append(view * 255 * rng.uniform(0.5, 1.1) / np.percentile(view, 98))
    return np.array(views, np.float32).clip(0, 255)


def as_recorded(views: Array, mosaic: bool, rng: np.random.Generator) -> Array:
    """Grey pictures, or RGGB mosaics with a raw file's pale, tinted colours; some are grainy."""
    count = len(views)
    pictures = views @ np.float32([0.3, 0.59, 0.11])
    if mosaic:
        grey = pictures[..., None]
        colours = grey + rng.uniform(0.6, 1, (count, 1, 1, 1)) * (views - grey)
        colours[..., ::2] *= rng.uniform(0.65, 1.05, (count, 1, 1, 2))
        pictures = np.array([hbe_sim.Cfa.sample(view, hbe_sim.Cfa("RGGB")) for view in colours])
    grain = 3 * rng.random((count, 1, 1)) ** 3
    return np.asarray(pictures + grain * rng.normal(size=pictures.shape), np.float32)


def random_patches(pictures: Array, mosaic: bool, count: int, rng: np.random.Generator) -> Array:
    """64 x ``count``, less the mean of each colour. A mosaic's patches start on red.

    Busy views are drawn from more often, or skies and bare walls would take most of the Gaussians.
    """
    step = 2 if mosaic else 1
    windows = np.lib.stride_tricks.sliding_window_view(pictures, (SIDE, SIDE), (1, 2))
    windows = windows[:, ::step, ::step]
    detail = np.abs(pictures[:, 2:, 2:] - pictures[:, :-2, :-2]).mean((1, 2), np.float64)
    views = rng.choice(len(pictures), count, p=detail / detail.sum())
    chosen = windows[views, *rng.integers(windows.shape[1], size=(2, count))]
    patches = chosen.reshape(count, SIZE).T
    return patches - mixtures.averaging(mosaic) @ patches


def scatters(patches: Array, classes: Array, count: int) -> Array:
    """The sum of the outer products of each class's patches."""
    groups = (patches[:, chosen].astype(np.float64) for chosen in mixtures.members(classes, count))
    return np.array([group @ group.T for group in groups])


def graded_classes(patches: Array, mosaic: bool) -> Array:
    """The `structure_classes`, each cut into equal parts by the contrast between neighbours."""
    classes, squares = structure_classes(patches, mosaic), patches.reshape(SIDE, SIDE, -1)
    gap = 2 if mosaic else 1
    contrast = sum(
        np.square(side[gap:] - side[:-gap]).sum((0, 1))
        for side in (squares, squares.swapaxes(0, 1))
    )
    graded = classes * GRADES
    for chosen in mixtures.members(classes, CLASSES):
        graded[chosen[np.argsort(contrast[chosen])]] += (
            np.arange(len(chosen)) * GRADES // len(chosen)
        )
    return graded


def train_epll(pictures: Array, mosaic: bool, steps: int, rng: np.random.Generator) -> Mixture:
    """Zero-mean Gaussians, by EM with hard assignments on one fresh batch after another.

    They start from the `graded_classes`. The running sums forget quickly at first, and then ever
    more slowly.
    """
    components = CLASSES * GRADES
    patches = random_patches(pictures, mosaic, max(steps // 10, 1) * BATCH, rng)
    classes = graded_classes(patches, mosaic)
    counts = np.bincount(classes, minlength=components) + 1.0
    sums = scatters(patches, classes, components)

    def covariances() -> Array:
        return sums / counts[:, None, None] + LEAST_VARIANCE * np.eye(SIZE)

    for step in range(steps):
        current = covariances()
        classify = Classifier(counts, np.linalg.inv(current), np.linalg.slogdet(current)[1])
        patches = random_patches(pictures, mosaic, BATCH, rng)
        classes = classify(patches)
        kept = np.interp(step / steps, (0, 0.6, 0.8), (0.8, 0.9, 1))
        counts = kept * counts + np.bincount(classes, minlength=components)
        sums = kept * sums + scatters(patches, classes, components)
    return Mixture(counts / counts.sum(), np.zeros((components, SIZE)), covariances())


def structure_classes(patches: Array, mosaic: bool) -> Array:
    """For each patch the direction of its gradients (0 to 17), textured (18) or flat (19)."""
    gap = 2 if mosaic else 1  # between pixels of one colour
    squares = patches.reshape(SIDE, SIDE, -1)
    falling = squares[gap:, gap:] - squares[:-gap, :-gap]
    rising = squares[:-gap, gap:] - squares[gap:, :-gap]
    gradients = ((falling + rising) + 1j * (falling - rising)) / (2 * gap)
    total, doubled = np.mean(abs(gradients) ** 2, (0, 1)), np.mean(gradients**2, (0, 1))
    larger, smaller = (total + abs(doubled)) / 2, (total - abs(doubled)) / 2
    direction = np.rint(np.angle(doubled) / (2 * np.pi) * DIRECTIONS).astype(int) % DIRECTIONS
    undirected = [larger < FLAT_BELOW, larger < DIRECTED_ABOVE * smaller]
    return np.select(undirected, [DIRECTIONS + 1, DIRECTIONS], direction)


def train_e_ple(pictures: Array, mosaic: bool, count: int, rng: np.random.Generator) -> Mixture:
    """The mean and covariance of each of the `structure_classes`."""
    patches = random_patches(pictures, mosaic, count, rng)
    classes = structure_classes(patches, mosaic)
    groups = [patches[:, chosen] for chosen in mixtures.members(classes, CLASSES)]
    return Mixture(
        np.array([group.shape[1] / count for group in groups]),
        np.array([group.mean(axis=1, dtype=np.float64) for group in groups]),
        np.array([np.cov(group) + LEAST_VARIANCE * np.eye(SIZE) for group in groups]),
    )


def train(folder: Path, output: Path, seed: int, steps: int) -> None:
    """Write the four mixtures and their provenance to ``output``."""
    paths = [path for path in sorted(folder.glob("*.hdr")) if path.stem not in TEST_PICTURES]
    if not paths:
        raise SystemExit(f"{folder} holds no .hdr picture to learn from")
    output.mkdir(parents=True, exist_ok=True)
    rng = np.random.default_rng(seed)
    views = np.concatenate([random_views(path, rng) for path in paths])
    for mosaic in (False, True):
        pictures = as_recorded(views, mosaic, rng)
        e_ple = train_e_ple(pictures, mosaic, steps * BATCH // 5, rng)
        e_ple.save(output / mixtures.file_name("e-ple", mosaic))
        epll = train_epll(pictures, mosaic, steps, rng)
        epll.save(output / mixtures.file_name("epll", mosaic))

    def checksums(files: list[Path]) -> dict[str, str]:
        return {file.name: hashlib.sha256(file.read_bytes()).hexdigest() for file in files}

    provenance = {
        "script": "training/train_mixtures.py",
        "seed": seed,
        "steps": steps,
        "numpy": np.__version__,
        "pictures_sha256": checksums(paths),
        "mixtures_sha256": checksums(sorted(output.glob("*.npz"))),
    }
    (output / "provenance.toml").write_text(tomli_w.dumps(provenance), encoding="utf-8")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("folder", type=Path, help="holds the panoramas, as .hdr files")
    parser.add_argument("--output", type=Path, default=mixtures.TRAINED, help="where to write")
    parser.add_argument("--seed", type=int, default=0, help="seeds every random choice")
    parser.add_argument("--steps", type=int, default=60, help=f"batches of {BATCH} patches")
    train(**vars(parser.parse_args()))
