"""Ghost imaging with speckle: the usual correlation image beside a solved one."""

import matplotlib.pyplot as plt
import numpy as np

import recon
import scenes
import simcam

scene = scenes.load("camera", 64)
shot = simcam.SinglePixelCamera("speckle", ratio=0.4, grain=2, reference_interval=0).acquire(scene)
patterns = np.array(list(shot.sequence.frames()))

# Differential ghost imaging (Ferri and others, 2010) first removes each pattern's own brightness.
totals = patterns.sum(axis=(1, 2))
signal = shot.readings - shot.offset
correlation = np.tensordot(
    signal - totals * signal.mean() / totals.mean(), patterns - patterns.mean(axis=0), 1
)

panels = {"The scene": scene.image, "One pattern": patterns[0]}
for name, image in ("Correlation", correlation), ("Solved", recon.reconstruct(shot).image):
    title = f"{name}: {recon.psnr(image, scene, fit=True):.1f} dB"  # a correlation has no scale of its own
    print(title)
    panels[title] = image

figure, row = plt.subplots(1, 4, figsize=(10, 2.9), layout="constrained")
for axes, (title, image) in zip(row, panels.items(), strict=True):
    axes.imshow(image, cmap="gray")
    axes.set(title=title, xticks=[], yticks=[])
figure.savefig("ghost.png", dpi=90)
