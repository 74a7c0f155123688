"""Reconstruct a scanner's raw file, and save the image for other programs."""

import matplotlib.pyplot as plt
import numpy as np

import recon
import scenes
import simcam

# A stand-in for your file. Siemens twix, fastMRI and BART files open in the same way.
scene = scenes.load("brain", size=128)
simcam.MRIScanner("lines", acceleration=3).acquire(scene).export("scan.mrd", overwrite=True)

zero_filled = recon.reconstruct("scan.mrd", "linear")
result = recon.reconstruct("scan.mrd")
result.save("image.nii.gz", overwrite=True)
print(f"PSNR {recon.psnr(result, scene):.1f} dB")

figure, panels = plt.subplots(1, 3, figsize=(9, 3.4), layout="constrained")
panels[0].imshow(zero_filled, cmap="gray")
panels[1].imshow(result, cmap="gray")
panels[2].imshow(np.angle(result), cmap="twilight", vmin=-np.pi, vmax=np.pi, alpha=abs(result).clip(0, 1))
for panel, title in zip(panels, ["Zero-filled", "Reconstructed", "Its phase"], strict=True):
    panel.set(title=title, xticks=[], yticks=[])
figure.savefig("scanner_file.png", dpi=72)
