import copy
import pickle
import subprocess
import sys

import numpy as np
import pytest

import recon
import scenes
from simcam import InputError, MRIScanner, SinglePixelCamera

SCENE = scenes.load("camera", (8, 6))
INSTRUMENTS = {
    "camera": SinglePixelCamera(ratio=0.5),
    "single frames": SinglePixelCamera("bernoulli", 0.5, complementary=False),
    "scanner": MRIScanner("lines", 1.5, 3),
    "radial scanner": MRIScanner("radial", 2, 2),
}


@pytest.fixture
def torch():
    module = pytest.importorskip("torch")
    module.manual_seed(0)
    return module


@pytest.fixture(params=INSTRUMENTS)
def problem(request):
    return recon.prepare(INSTRUMENTS[request.param].acquire(SCENE))


def test_gradcheck(torch, problem):
    A, dtype = problem.to_torch(), torch.complex128 if np.iscomplexobj(problem.data) else torch.float64
    x = torch.randn(2, *problem.shape, dtype=dtype, requires_grad=True)
    y = torch.randn(2, problem.data.size, dtype=dtype, requires_grad=True)
    for function, value in ((A, x), (A.adjoint, y), (A, x.detach().real.clone().requires_grad_())):
        assert torch.autograd.gradcheck(function, value, check_forward_ad=True)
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
        np.testing.assert_allclose(there.numpy(), expected, atol=1e-6)
    back = A.adjoint(torch.from_numpy(problem.data).conj())
    np.testing.assert_allclose(back.numpy().ravel(), problem.operator.H @ problem.data.conj(), atol=1e-6)
    assert back.shape == problem.shape and A(x[:0]).shape == (0, 2, problem.data.size)
    np.testing.assert_array_equal(
        problem.image(back[None].requires_grad_()), problem.image(back.detach().numpy())
    )
    for call in (A, A.adjoint):
        with pytest.raises(InputError, match="must end in"):
            call(torch.ones(5, 5))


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
