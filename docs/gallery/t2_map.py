"""Fit a T2 map to ten echoes, each of which has a quarter of its lines."""

import matplotlib.pyplot as plt
import numpy as np

import recon
import scenes
import simcam

brain = scenes.load("brain", 128).image
true_t2 = 140 - 90 * brain  # milliseconds; a simple stand-in for tissues
times = np.arange(1, 11) * 15.0
echoes = brain * np.exp(-times[:, None, None] / true_t2)
result = recon.reconstruct(simcam.MRIScanner("lines", 4, noise=0.003).film(echoes, seed=0))

# Each pixel takes the decay that its echoes resemble most.
tried = np.arange(20.0, 250.0)
decays = np.exp(-times / tried[:, None])
decays /= np.linalg.norm(decays, axis=1, keepdims=True)
t2 = tried[abs(np.tensordot(decays, result.image, 1)).argmax(axis=0)]
head = brain > 0.2
print(f"Within a tenth of the true T2: {np.mean(abs(t2 / true_t2 - 1)[head] < 0.1):.0%}")

figure, (picture, *maps) = plt.subplots(1, 3, figsize=(10.5, 3.4), layout="constrained")
picture.imshow(abs(result.image[4]), cmap="gray")
picture.set(title=f"The echo at {times[4]:.0f} ms", xticks=[], yticks=[])
for axes, name, values in zip(maps, ("Fitted T2", "True T2"), (t2, true_t2), strict=True):
    shown = axes.imshow(np.where(head, values, np.nan), vmin=50, vmax=130)
    axes.set(title=name, xticks=[], yticks=[])
figure.colorbar(shown, ax=maps, label="Milliseconds")
figure.savefig("t2_map.png", dpi=100)
