"""Train a tiny unrolled network, and score it in a sweep on a scene that it never saw. It needs PyTorch."""

import shutil

import h5py
import numpy as np
import torch
from torch import nn

import recon
import scenes
import simcam

camera = simcam.SinglePixelCamera(ratio=0.25)
photographs = [
    scenes.load(name, 128).image for name in ("astronaut", "coins", "text", "shepp-logan", "brain")
]
corners = range(0, 97, 8)
crops = [
    each[top : top + 32, left : left + 32] for each in photographs for top in corners for left in corners
]
recon.make_dataset(np.array(crops), camera, "train.h5", size=32, workers=1, overwrite=True)
with h5py.File("train.h5") as file:
    data, truth = torch.from_numpy(file["data"][:]), torch.from_numpy(file["truth"][:])


class Unrolled(nn.Module):
    """Five gradient steps, each followed by a small learnt filter."""

    def __init__(self):
        super().__init__()
        self.filters = nn.ModuleList(
            nn.Sequential(nn.Conv2d(1, 16, 3, padding=1), nn.ReLU(), nn.Conv2d(16, 1, 3, padding=1))
            for _ in range(5)
        )

    def forward(self, A, y):
        x = A.adjoint(y)
        for learnt in self.filters:
            x = x + learnt(x[:, None])[:, 0]
            x = x + A.adjoint(y - A(x))
        return x


torch.manual_seed(0)
network, A, steps = Unrolled(), recon.prepare("train.h5").to_torch(), 400
optimiser = torch.optim.Adam(network.parameters())
schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 0.01, total_steps=steps)
for batch in torch.randint(len(data), (steps, 16)):
    optimiser.zero_grad()
    nn.functional.mse_loss(network(A, data[batch]), truth[batch]).backward()
    optimiser.step()
    schedule.step()


def unrolled(acquisition):
    problem = recon.prepare(acquisition)
    return problem.image(network(problem.to_torch(), torch.from_numpy(problem.data)[None]))


methods = ["linear", "wavelet", unrolled]
rows = recon.evaluate("camera", instruments=camera, methods=methods, size=64, workers=1, output="study")
for row in rows:
    print(f"{row['method']}: {row['psnr']:.1f} dB")
shutil.copy("study/comparison.png", "own_network.png")
