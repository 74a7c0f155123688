import pickle
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial

import numpy as np
import pylops
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pylops.optimization.sparsity import fista
from scipy.sparse.linalg import LinearOperator, lsqr

import recon
import scenes
import simcam
from benchmarks.real_data import RealScan, RiceMug
from simcam import InputError, MRIScanner, SinglePixelCamera
from simcam.mri.fourier import to_kspace
from simcam.mri.sampling import SAMPLINGS
from simcam.mri.trajectories import golden_angle
from simcam.spc.patterns import FAMILIES

SHAPE = 24, 20
PHOTO, BRAIN = scenes.load("camera", SHAPE).image, scenes.load("brain", SHAPE).image
COLOUR = scenes.load("astronaut", SHAPE, colour=True).image
RANDOM = np.random.default_rng(0).random((120, *SHAPE))


def rolled(image):
    return np.stack([np.roll(image, step, axis=1) for step in range(3)])


def camera(*settings, scene=PHOTO, **more):
    return SinglePixelCamera(*settings, **more).acquire(scene)


def scanner(sampling, coils=4, **more):
    return MRIScanner(sampling, 2 if isinstance(sampling, str) else None, coils, **more).acquire(BRAIN)


def from_axes(axes, *sizes):
    maps = scanner("lines").truth.hidden["coil_maps"]
    kspace = to_kspace(maps * BRAIN) * np.linspace(1, 2, np.prod(sizes)).reshape(*sizes, 1, 1, 1)
    return simcam.from_kspace(kspace, axes=axes)


def stack_of_stars():
    scan = scanner("golden-angle")
    spokes = scan.trajectory.reshape(scan.shots, -1, 2)
    samples = scan.samples.reshape(4, 1, *spokes.shape[:2]) * np.array([0.2, 0.5, 1, 0.4])[:, None, None]
    return simcam.from_kspace(samples, trajectory=spokes, shape=SHAPE, axes="coil,partition,shot,sample")


def blocks():
    matrix = np.random.default_rng(0).normal(size=(8, 16))
    return simcam.from_blocks(
        PHOTO.reshape(6, 4, 5, 4).swapaxes(1, 2).reshape(30, 16) @ matrix.T, matrix, SHAPE
    )


def clipped():
    shot = camera(complementary=False)
    return replace(shot, clipped=np.arange(len(shot.readings)) % 11 == 5)


def two_sets():
    scan = scanner("lines")
    maps = scan.truth.hidden["coil_maps"]
    return scan, {"corrections": {"coil_maps": np.stack([maps, np.roll(maps, 9, axis=2)])}}


KINDS = {
    **{family: partial(camera, family) for family in FAMILIES},
    **{f"{family}, single frames": partial(camera, family, complementary=False) for family in FAMILIES},
    "dithered fringes": partial(camera, "fourier", phase_steps=3, dither=True),
    "own grey stack": partial(camera, RANDOM),
    "a lab's readings": lambda: simcam.from_readings(np.tensordot(RANDOM > 0.5, PHOTO) + 7, RANDOM > 0.5),
    "blocks": blocks,
    "clipped readings": clipped,
    "colour": partial(camera, scene=COLOUR),
    "spectral cube": lambda: camera(scene=scenes.load("spectral-cube", SHAPE)),
    "camera film": lambda: SinglePixelCamera().film(rolled(PHOTO)),
    "colour film": lambda: SinglePixelCamera("bernoulli").film(rolled(COLOUR)),
    "camera windows": lambda: (camera("scrambled-hadamard", 0.8), {"window": 100}),
    **{sampling: partial(scanner, sampling) for sampling in SAMPLINGS},
    "own mask": partial(scanner, np.random.default_rng(0).random(SHAPE) < 0.9),
    "own trajectory": partial(scanner, golden_angle(SHAPE, 20, 40)),
    "one coil": partial(scanner, "poisson", 1),
    "one coil off the grid": partial(scanner, "spiral", 1),
    "no maps": partial(scanner, "uniform", calibration=0),
    "two sets": two_sets,
    "oversampled": partial(scanner, "poisson", oversampling=2),
    "partial Fourier": partial(scanner, "lines", partial_fourier=0.7),
    "wider grid": lambda: (scanner("radial"), {"corrections": {"extent": 1.5}}),
    "off-resonance": lambda: (scanner("spiral"), {"corrections": {"off_resonance": 80 * BRAIN}}),
    "slices": partial(scanner, "lines", slices=3),
    "echoes of slices": partial(from_axes, "echo,slice,coil,row,col", 2, 3),
    "volume": partial(from_axes, "readout,coil,row,col", 4),
    "stack of stars": stack_of_stars,
    "cine": lambda: MRIScanner("lines", 2, 4).film(rolled(BRAIN)),
    "radial film": lambda: MRIScanner("golden-angle", 2, 4).film(rolled(BRAIN)),
    "spoke windows": lambda: (scanner("golden-angle"), {"window": 5}),
}


def noise_like(rng, count, dtype):
    values = rng.normal(size=count) + 1j * rng.normal(size=count)
    return (values if np.dtype(dtype).kind == "c" else values.real).astype(dtype)


def rms(values):
    return np.sqrt(np.mean(np.abs(values) ** 2))


@pytest.mark.filterwarnings("ignore::recon.MisfitWarning")
@pytest.mark.parametrize("kind", KINDS)
def test_dot_test(kind, rng):
    made = KINDS[kind]()
    acquisition, options = made if isinstance(made, tuple) else (made, {})
    problem, result = recon.prepare(acquisition, **options), recon.reconstruct(acquisition, **options)
    A = problem.operator
    assert isinstance(A, LinearOperator) and A.shape == (problem.data.size, np.prod(problem.shape))
    assert A.dtype == problem.data.dtype == problem.start.dtype == result.image.dtype
    for dtype, tolerance in ((A.dtype, 2e-6), (np.result_type(A.dtype, float), 1e-13)):
        x, y = noise_like(rng, A.shape[1], dtype), noise_like(rng, A.shape[0], dtype)
        there, back = A @ x, A.H @ y
        assert there.dtype == back.dtype == dtype
        assert abs(np.vdot(y, there) - np.vdot(back, x)) < tolerance * np.linalg.norm(there) * np.linalg.norm(
            y
        )
    assert rms(A @ x.astype(A.dtype) - there) < 3e-3 * rms(there)
    for _ in range(20):
        x = A.H @ (A @ (x / np.linalg.norm(x)))
    assert 0.3 < np.linalg.norm(x) < 1.1

    # It is the model of our own methods: the same corrections, and their image fits its data.
    assert problem.corrections.keys() == result.corrections.keys()
    assert problem.image(problem.start).shape == result.shape
    if problem.shape == result.shape:
        assert rms(A @ result.image.ravel() - problem.data) < 1.5 * problem.noise + 0.05 * rms(problem.data)


@given(st.sampled_from(list(FAMILIES)), st.integers(4, 13), st.integers(4, 13), st.integers(0, 9))
def test_a_cameras_operator_is_its_patterns_and_its_data_are_in_the_scenes_units(family, rows, cols, seed):
    scene = np.random.default_rng(seed).random((rows, cols))
    shot = SinglePixelCamera.ideal(family, 0.7, complementary=True, ambient=1e12).acquire(scene, seed)
    problem, patterns = recon.prepare(shot), shot.patterns
    ours = problem.operator @ np.eye(scene.size)
    dense = np.array([1.0 * patterns.frame(i) - patterns.complement(i) for i in range(len(patterns))])
    dense = dense.reshape(len(ours), -1)
    weights = (ours * dense).sum(axis=1) / np.square(dense).sum(axis=1).clip(min=1e-9)
    np.testing.assert_allclose(ours, weights[:, None] * dense, atol=1e-6)
    np.testing.assert_allclose(problem.data, ours @ scene.ravel(), atol=1e-5)


@pytest.mark.parametrize("sampling", ["poisson", "golden-angle"])
def test_one_coils_operator_is_the_fourier_sum(sampling):
    scan = scanner(sampling, 1)
    problem = recon.prepare(scan, corrections=False)
    pixels = (np.indices(SHAPE).reshape(2, -1).T - np.array(SHAPE) // 2) / SHAPE
    dense, ours = np.exp(-2j * np.pi * scan.positions() @ pixels.T), problem.operator @ np.eye(BRAIN.size)
    weights = (ours / dense).mean(axis=1)
    np.testing.assert_allclose(ours, weights[:, None] * dense, atol=1e-10)
    np.testing.assert_allclose(problem.data, weights * scan.samples[0] * BRAIN.size**0.5, rtol=1e-4)


@pytest.mark.parametrize("sampling", ["equispaced", "spiral"])
def test_with_the_true_maps_the_truth_leaves_just_the_noise(sampling):
    scan = MRIScanner(sampling, 2, noise=0.03, noise_correlation=0.6, fineness=1).acquire(
        scenes.load("brain", 48)
    )
    problem = recon.prepare(scan, corrections={"coil_maps": 3 * scan.truth.hidden["coil_maps"]})
    x = scan.truth.image / 3
    assert rms(problem.operator @ x.ravel() - problem.data) == pytest.approx(problem.noise, rel=0.04)
    np.testing.assert_allclose(problem.image(x), x, atol=1e-6)


@pytest.mark.parametrize("paired", [True, False])
def test_a_cameras_noise_is_what_the_truth_leaves(paired):
    bench = SinglePixelCamera.ideal(complementary=paired, read_noise=1e5, reference_interval=16, ambient=1e12)
    shot = bench.acquire(scenes.load("coins", 64))
    problem = recon.prepare(shot)
    assert rms(problem.operator @ shot.truth.image.ravel() - problem.data) == pytest.approx(
        problem.noise, rel=0.15
    )


def test_noise_that_nothing_states_is_estimated(rng):
    patterns = rng.integers(0, 2, (700, 32, 32))
    clean = np.tensordot(patterns, scenes.load("camera", 32).image)
    readings = clean + 0.1 * clean.std() * rng.normal(size=700)
    stated = recon.prepare(simcam.from_readings(readings, patterns, noise=0.1 * clean.std()))
    unknown = recon.prepare(simcam.from_readings(readings, patterns))
    assert 0.9 < unknown.noise / stated.noise < 1.4 and "estimated" in unknown.notes[-1]


@pytest.mark.parametrize(
    "kind", ["hadamard", "bernoulli", "a lab's readings", "blocks", "colour", "camera film"]
)
def test_least_squares_from_the_start_is_linear(kind):
    acquisition = KINDS[kind]()
    problem = recon.prepare(acquisition)
    x = lsqr(problem.operator, problem.data, atol=1e-7, btol=1e-7, x0=problem.start)[0]
    linear = recon.reconstruct(acquisition, "linear", corrections=problem.corrections)
    np.testing.assert_allclose(problem.image(x), linear.image, atol=1e-3)


def test_an_echo_off_centre_is_put_back_by_image():
    scan = MRIScanner("lines", 1, 4, noise=0.001).acquire(scenes.load("brain", 48))
    moved = simcam.from_kspace(np.roll(scan.kspace(), 7, axis=1))
    problem = recon.prepare(moved)
    assert "kspace_centre" in problem.corrections
    linear = recon.reconstruct(moved, "linear").image
    assert rms(problem.image(problem.start) - linear) < 0.02 * rms(linear)


def test_a_file_is_prepared_without_its_truth_and_with_a_results_corrections(tmp_path):
    shot = camera(drift=0.1)
    replace(shot, truth=None).save(tmp_path / "shot.h5")
    recon.reconstruct(shot).save(tmp_path / "image.h5")
    again = recon.prepare(tmp_path / "shot.h5", corrections=tmp_path / "image.h5")
    np.testing.assert_array_equal(again.data, recon.prepare(shot).data)
    assert rms(recon.prepare(shot, corrections=False).data - again.data) > 3 * again.noise


def test_pairs_that_slip_are_warned_of():
    shot = camera("hadamard", 0.5, reference_interval=0, scene=scenes.load("camera", 32))
    with pytest.warns(recon.MisfitWarning):
        recon.prepare(replace(shot, readings=np.r_[np.delete(shot.readings, 301), shot.readings[-1]]))


@pytest.mark.parametrize("kind", ["colour", "golden-angle", "slices"])
def test_it_serves_threads_batches_and_other_processes_alike(kind, rng):
    problem = recon.prepare(KINDS[kind]())
    A = problem.operator
    columns = noise_like(rng, A.shape[1] * 300, A.dtype).reshape(-1, 300)
    with ThreadPoolExecutor(4) as pool:
        apart = np.array(list(pool.map(A.matvec, columns.T))).T
    copy = pickle.loads(pickle.dumps(problem))
    for batch in (A @ columns, copy.operator @ columns):
        np.testing.assert_allclose(batch, apart, atol=1e-5)
    np.testing.assert_allclose(
        A.H @ apart[:, :2], np.array([A.H @ each for each in apart.T[:2]]).T, atol=1e-5
    )
    np.testing.assert_array_equal(copy.image(columns[:, 0]), problem.image(columns[:, 0]))


def test_a_real_operator_keeps_an_imaginary_part(rng):
    A = recon.prepare(camera()).operator
    x, y = noise_like(rng, A.shape[1], complex), noise_like(rng, A.shape[0], complex)
    dense = A @ np.eye(A.shape[1])
    np.testing.assert_allclose(A @ x, dense @ x, atol=1e-12)
    np.testing.assert_allclose(A.H @ y, dense.T @ y, atol=1e-12)


def test_the_sparse_solvers_take_the_operator():
    stars = scenes.sparse(5, 16)
    problem = recon.prepare(SinglePixelCamera.ideal("scrambled-hadamard").acquire(stars))
    found = recon.sparse.omp(problem.operator, problem.data, 5, noise=1e-6)
    np.testing.assert_allclose(problem.image(found), stars.image, atol=1e-5)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: recon.prepare(PHOTO), "an acquisition or a path"),
        (lambda: recon.prepare(camera(), example=1), "for a training set"),
        (lambda: recon.prepare(camera(), corrections={"lagg": 0}), "did you mean 'lag'"),
        (
            lambda: recon.prepare(camera()).image(PHOTO.T),
            r"x is \(20, 24\), but this problem's is \(24, 20\)",
        ),
        (lambda: recon.prepare(camera()).image(PHOTO * np.nan), "NaN"),
        (lambda: recon.prepare(camera()).image(PHOTO * 1j), "real numbers"),
    ],
)
def test_refusals(call, words):
    with pytest.raises(InputError, match=words):
        call()


def by_pylops(acquisition, strength, steps):
    problem = recon.prepare(acquisition)
    wavelets = pylops.signalprocessing.DWT2D(problem.shape, wavelet="db4", level=3, dtype=problem.data.dtype)
    A = pylops.aslinearoperator(problem.operator) @ wavelets.H
    found = fista(A, problem.data, niter=steps, eps=strength * problem.noise, alpha=1)[0]
    return problem.image(wavelets.H @ found)


def test_pylops_reconstructs_a_simulation():
    scan = MRIScanner("poisson", 4).acquire(scenes.load("brain", 64))
    ours, linear = by_pylops(scan, 0.5, 40), recon.reconstruct(scan, "linear")
    assert recon.psnr(ours, scan.truth.image) > recon.psnr(linear, scan.truth.image) + 6


@pytest.mark.real_data
def test_pylops_reconstructs_the_rice_mug_and_the_brain():
    mug, brain = RiceMug(1600), RealScan("brain8_vd4")
    assert mug.score(by_pylops(mug.acquisition(), 1, 200)) > 0.985  # `linear` predicts 0.74
    assert brain.score(by_pylops(brain.acquisition(), 0.25, 60)) > 34.5  # and 28.9 dB
