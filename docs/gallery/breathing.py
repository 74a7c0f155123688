"""Sort the spokes of a free-breathing scan into bins, by a signal that the spokes themselves hold."""

import warnings

import matplotlib.pyplot as plt
import numpy as np

import recon
import scenes
import simcam

# The body moves by up to six pixels, and rests longest after breathing out. Each moment gets four spokes.
body = np.pad(scenes.load("shepp-logan", 80).image, 8)
shifts = np.round(6 * np.sin(np.arange(100) * np.pi / 17.3) ** 4).astype(int)
moving = np.array([np.roll(body, shift, axis=0) for shift in shifts])
scan = simcam.MRIScanner("golden-angle", 24, noise=0.02).film(moving, seed=0)

# Breathing changes how much of the body each coil sees, which the middle of every spoke measures.
spokes = np.hstack([part.samples.reshape(8, part.shots, -1) for part in map(scan.part, range(100))])
middles = abs(spokes).max(axis=2)
signal = np.linalg.svd(middles - middles.mean(axis=1, keepdims=True), full_matrices=False)[2][0]
signal *= np.sign(np.mean(signal**3))  # so that rest, the commonest state, is lowest
signal = np.convolve(np.pad(signal, 2, "edge"), np.ones(5) / 5, "valid")
bins = np.digitize(signal, np.linspace(signal.min(), signal.max(), 6)[1:-1])

with warnings.catch_warnings(action="ignore", category=recon.MisfitWarning):
    blurred = recon.reconstruct(scan, window=len(bins), corrections={"motion": False})
binned = recon.reconstruct(scan, window=bins)
print(f"PSNR of the first bin {recon.psnr(binned.image[0], body):.1f} dB")

figure, (trace, *pictures) = plt.subplots(1, 4, figsize=(12, 3.2), layout="constrained")
trace.scatter(np.arange(len(signal)), signal, s=6, c=bins)
trace.set(title="The signal, coloured by bin", xlabel="Spoke", yticks=[])
images = {
    "All spokes as one": blurred.image,
    "Breathed out": binned.image[0],
    "Breathed in": binned.image[-1],
}
for axes, (name, image) in zip(pictures, images.items(), strict=True):
    axes.imshow(abs(image), cmap="gray", vmin=0, vmax=0.6)
    axes.set(title=name, xticks=[], yticks=[])
figure.savefig("breathing.png", dpi=100)
