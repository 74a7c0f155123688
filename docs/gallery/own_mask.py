"""Try an MRI mask of your own beside ours, at the same acceleration."""

import matplotlib.pyplot as plt
import numpy as np

import recon
import scenes
import simcam

rows, cols = np.indices((128, 128)) - 64
lattice = ((rows + 2 * cols) % 7 == 0) | (np.hypot(rows, cols) < 14)
acceleration = lattice.size / lattice.sum()
scanners = {name: simcam.MRIScanner(name, acceleration) for name in ("lines", "poisson")}
scanners["lattice"] = simcam.MRIScanner(lattice)

figure, grid = plt.subplots(2, 3, figsize=(7.5, 5.4), layout="constrained")
for (name, scanner), (above, below) in zip(scanners.items(), grid.T, strict=True):
    scan = scanner.acquire(scenes.load("brain", 128))
    result = recon.reconstruct(scan)
    title = f"{name}, {scan.acceleration:.1f}×: {recon.psnr(result, scan.truth.image):.1f} dB"
    print(title)
    above.imshow(scan.mask, cmap="gray", interpolation="none")
    below.imshow(result, cmap="gray", vmin=0, vmax=1)
    above.set(title=title, xticks=[], yticks=[])
    below.set(xticks=[], yticks=[])
figure.savefig("own_mask.png", dpi=90)
