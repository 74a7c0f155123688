"""Scan a head that jerks three times, and undo that from the data alone."""

import warnings

import matplotlib.pyplot as plt

import recon
import scenes
import simcam

brain = scenes.load("brain", 128)
scanner = simcam.MRIScanner("golden-angle", 2, motion=3, rotation=4, movement="jerks", jerks=3)
scan = scanner.acquire(brain, seed=1)
with warnings.catch_warnings(action="ignore", category=recon.MisfitWarning):
    before = recon.reconstruct(scan, corrections={"motion": False})
after = recon.reconstruct(scan)
print(f"PSNR {recon.psnr(after, brain):.1f} dB")

figure, (*pictures, track) = plt.subplots(1, 3, figsize=(10.5, 3.5), layout="constrained")
for axes, name, result in zip(pictures, ("As measured", "Corrected"), (before, after), strict=True):
    axes.imshow(result, cmap="gray", vmin=0, vmax=1)
    axes.set(title=f"{name}: {recon.psnr(result, brain):.1f} dB", xticks=[], yticks=[])
track.plot(scan.truth.hidden["motion"][0], color="0.8", linewidth=5)
track.plot(after.corrections["motion"], label=["Down (pixels)", "Across (pixels)", "Turn (degrees)"])
track.set(title="The track, over the true one in grey", xlabel="Spoke")
track.legend()
figure.savefig("motion.png", dpi=100)
