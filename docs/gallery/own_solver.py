"""Put a solver of your own beside ours: ISTA, in ten lines."""

import numpy as np
import pywt

import recon
import scenes
import simcam


def ista(acquisition, steps=200):
    problem = recon.prepare(acquisition)
    A, y, x = problem.operator, problem.data, problem.start
    for threshold in np.geomspace(0.2, 0.001, steps).tolist():
        x = x + A.H @ (y - A @ x)
        coarse, *details = pywt.wavedec2(x.reshape(problem.shape), "db4", "periodization", 3)
        details = [[pywt.threshold(band, threshold) for band in bands] for bands in details]
        x = pywt.waverec2([coarse, *details], "db4", "periodization").ravel()
    return problem.image(x)


scene = scenes.load("camera", 128)
shot = simcam.SinglePixelCamera(ratio=0.25, drift=0.05).acquire(scene)
images = {name: recon.reconstruct(shot, name) for name in ("linear", "wavelet")} | {"ISTA": ista(shot)}
for name, image in images.items():
    print(f"{name}: {recon.psnr(image, scene):.1f} dB")
recon.compare(images, scene).savefig("own_solver.png", dpi=110)
