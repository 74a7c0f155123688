import copy
import pickle
import subprocess
import sys
import warnings

import h5py
import numpy as np
import pytest

import recon
import scenes
import simcam
from simcam import InputError, MRIScanner, SinglePixelCamera

SCENE = scenes.load("camera", (8, 6))
RNG = np.random.default_rng(0)
FILM = np.array([SCENE.image, SCENE.image[::-1]])


def camera(*given, scene=SCENE, **settings):
    return lambda: recon.prepare(SinglePixelCamera(*given, **settings).acquire(scene))


def scanner(*given, corrections=True, **settings):
    return lambda: recon.prepare(MRIScanner(*given, **settings).acquire(SCENE), corrections=corrections)


PROBLEMS = {
    "hadamard": camera(ratio=0.5),
    "scrambled": camera("scrambled-hadamard", 0.5, complementary=False),
    "block pairs": camera("block-hadamard", 0.5, block_size=8),
    "block frames": camera("block-hadamard", 0.7, block_size=8, complementary=False),
    "raster": camera("raster", 0.5),
    "fringes": camera("fourier", 1),
    "three steps": camera("fourier", 1, phase_steps=3, scene=scenes.load("camera", (5, 7))),
    "single frames": camera("bernoulli", 0.5, complementary=False),
    "levels": camera("gaussian", 0.5),
    "grey": camera(RNG.random((20, 8, 6))),
    "unknown offset": lambda: recon.prepare(simcam.from_readings(RNG.random(20), RNG.random((20, 8, 6)))),
    "blocks": lambda: recon.prepare(simcam.from_blocks(RNG.random((4, 7)), RNG.random((7, 16)), (8, 6))),
    "colour film": lambda: recon.prepare(SinglePixelCamera(ratio=0.5).film(FILM[..., None] * [1, 0.5, 0.2])),
    "signed": camera(RNG.integers(-1, 2, (20, 8, 6))),
    "colours": camera(RNG.random((40, 8, 6, 3)), scene=scenes.load("astronaut", (8, 6), colour=True)),
    "speckle": lambda: recon.prepare(
        SinglePixelCamera.ideal("speckle", 0.5, grain=3).acquire(scenes.load("coins", 12))
    ),
    "optics": lambda: recon.prepare(
        SinglePixelCamera(ratio=0.5).film(FILM[..., None] * [1, 0.5]),
        corrections={"blur": RNG.random((4, 3)), "illumination": 1 + RNG.random((8, 6, 2))},
    ),
    "lines": scanner("lines", 1.5, 3),
    "points": lambda: recon.prepare(MRIScanner("uniform", 1.5, 2).acquire(scenes.load("camera", (7, 9)))),
    "two sets": scanner("lines", 1.5, 3, corrections={"coil_maps": RNG.random((2, 3, 8, 6)), "map_sets": 2}),
    "field": scanner("lines", 1.5, 2, corrections={"off_resonance": 50 * RNG.random((8, 6))}),
    "series": lambda: recon.prepare(MRIScanner("lines", 1.5, 2).film(FILM)),
    "radial": scanner("radial", 2, 2),
}


@pytest.fixture
def torch():
    module = pytest.importorskip("torch")
    module.manual_seed(0)
    return module


@pytest.fixture(params=PROBLEMS, scope="module")
def problem(request):
    with warnings.catch_warnings(action="ignore", category=recon.MisfitWarning):
        return PROBLEMS[request.param]()


def test_gradcheck(torch, problem):
    A, dtype = problem.to_torch(), torch.complex128 if np.iscomplexobj(problem.data) else torch.float64
    x = torch.randn(2, *problem.shape, dtype=dtype, requires_grad=True)
    y = torch.randn(2, problem.data.size, dtype=dtype, requires_grad=True)
    for function, value in ((A, x), (A.adjoint, y), (A, x.detach().real.clone().requires_grad_())):
        assert torch.autograd.gradcheck(function, value, check_forward_ad=True, fast_mode=True)
        assert torch.autograd.gradgradcheck(lambda v, f=function: f(v).abs() ** 2, value, fast_mode=True)


def test_it_is_the_same_map_for_any_batch(torch, problem):
    A, x = problem.to_torch(), torch.randn(3, 2, *problem.shape)
    expected = (problem.operator @ x.numpy().reshape(6, -1).T).T.reshape(3, 2, -1)
    for there in (
        A(x),
        A(x.flatten(2)),
        torch.vmap(A)(x),
        copy.deepcopy(A)(x),
        pickle.loads(pickle.dumps(A))(x),
    ):
        assert there.numpy().dtype == problem.data.dtype
        assert np.linalg.norm(there.numpy() - expected) < 1e-5 * np.linalg.norm(expected)
    back = A.adjoint(torch.from_numpy(problem.data).conj())
    expected = problem.operator.H @ problem.data.conj()
    assert np.linalg.norm(back.numpy().ravel() - expected) < 1e-5 * np.linalg.norm(expected)
    assert back.shape == problem.shape and A(x[:0]).shape == (0, 2, problem.data.size)
    np.testing.assert_array_equal(
        problem.image(back[None].requires_grad_()), problem.image(back.detach().numpy())
    )
    for call in (A, A.adjoint):
        with pytest.raises(InputError, match="must end in"):
            call(torch.ones(5, 5))


def test_it_follows_the_device_and_the_precision(torch, problem):
    A, x = problem.to_torch(), torch.randn(2, *problem.shape)
    with torch.autocast("cpu"):
        mixed = A(x)
    np.testing.assert_allclose(mixed, A.double()(x), atol=1e-6)
    assert not A.state_dict() and A.on_any_device == ("CPU" not in repr(A).partition("(whole)")[0])
    there = x.to("meta").requires_grad_()
    back = A.to("meta").adjoint(A(there))
    back.abs().sum().backward()
    assert all(each.is_meta for each in (back, there.grad, *A.buffers())) and back.shape == x.shape


@pytest.mark.parametrize("family", ["bernoulli", "gaussian"])
def test_a_large_matrix_is_unpacked_piece_by_piece(torch, monkeypatch, family):
    from recon.prepared import torch_camera

    monkeypatch.setattr(torch_camera, "MOST_UNPACKED", 200)
    patterns = SinglePixelCamera(family, 0.5).acquire(scenes.load("camera", (5, 7))).patterns
    matrix = 2.0 * np.array([patterns.frame(at).ravel() for at in range(len(patterns))]) - 1
    step = torch_camera.Packed(patterns)
    for product in step.by_rows, step.product:
        np.testing.assert_allclose(product(torch.eye(35), False), matrix.T, atol=1e-6)
        np.testing.assert_allclose(product(torch.eye(len(matrix)), True), matrix, atol=1e-6)
    assert step.to("meta")(torch.empty(3, 35, device="meta")).shape == (3, len(matrix))


def test_each_example_brings_its_own_maps(torch, tmp_path):
    scans = [MRIScanner("lines", 1, coils).acquire(scenes.load("coins", 16)) for coils in (2, 3)]
    path = recon.make_dataset(scans, MRIScanner("lines", 2, calibration=4), tmp_path / "set.h5", workers=1)
    problems = [recon.prepare(path, example=index) for index in range(2)]
    with h5py.File(path) as file:
        maps, truth, data = (torch.from_numpy(file[name][()]) for name in ("maps", "truth", "data"))
    A = problems[0].to_torch()
    for problem, x, y, there, back in zip(
        problems, truth, data, A(truth, maps), A.adjoint(data, maps), strict=True
    ):
        np.testing.assert_allclose(there, problem.operator @ x.numpy().ravel(), atol=1e-5)
        np.testing.assert_allclose(back.ravel(), problem.operator.H @ y.numpy(), atol=1e-5)
    assert torch.autograd.gradcheck(
        lambda m: A(truth.cdouble(), m), maps.cdouble().requires_grad_(), fast_mode=True
    )
    with pytest.raises(InputError, match="maps must be"):
        A(truth, maps[:, :2])


def test_a_sweep_of_a_network_resumes_until_its_weights_change(torch, tmp_path, capsys):
    def sweep(seed):
        torch.manual_seed(seed)
        layer = torch.nn.Conv2d(1, 1, 1)
        methods = {"net": lambda shot: layer(torch.ones(1, *shot.shape))[0]}
        recon.evaluate("coins", ratios=0.5, size=8, methods=methods, workers=1, output=tmp_path)
        return "already done" in capsys.readouterr().err

    assert [sweep(0), sweep(0), sweep(1)] == [False, True, False]


def test_nothing_else_imports_it_and_its_absence_is_explained():
    script = """
import sys, recon, recon.cli, scenes, simcam
[getattr(recon, name) for name in recon.__all__]
problem = recon.prepare(simcam.SinglePixelCamera().acquire(scenes.load("coins", 16)))
assert "torch" not in sys.modules
sys.modules["torch"] = None
problem.to_torch()
"""
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert run.stderr.endswith("InputError: to_torch needs PyTorch; install simcam with its 'torch' extra\n")
