"""Scan a solid phantom along spokes in every direction, and cut the result three ways."""

import matplotlib.pyplot as plt

import recon
import scenes
import simcam

phantom = scenes.load("shepp-logan-3d", 48)
scan = simcam.MRIScanner("kooshball", acceleration=2, oversampling=2).acquire(phantom)
images = {"Gridded": recon.reconstruct(scan, "linear"), "Reconstructed": recon.reconstruct(scan)}

figure, rows = plt.subplots(2, 3, figsize=(7.5, 5.2), layout="constrained")
for row, (name, result) in zip(rows, images.items(), strict=True):
    volume = abs(result.image)
    for axes, cut in zip(row, (volume[24], volume[::-1, 24], volume[::-1, :, 24]), strict=True):
        axes.imshow(cut, cmap="gray", vmin=0, vmax=0.6)
        axes.set(xticks=[], yticks=[])
    row[0].set_ylabel(f"{name}: {recon.psnr(result, phantom):.1f} dB")
for axes, title in zip(rows[0], ("A plane", "Along a row", "Down a column"), strict=True):
    axes.set_title(title)
print(f"PSNR {recon.psnr(result, phantom):.1f} dB")
figure.savefig("volume.png", dpi=100)
