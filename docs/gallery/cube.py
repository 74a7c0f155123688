"""Put a spectrometer behind the mirrors, and recover a spectrum for every pixel."""

import matplotlib.pyplot as plt

import recon
import scenes
import simcam

cube = scenes.load("spectral-cube", size=64)
result = recon.reconstruct(simcam.SinglePixelCamera(ratio=0.3).acquire(cube, seed=0))
wavelengths = result.coordinates["channel"].values
print(f"PSNR {recon.psnr(result, cube):.1f} dB")

figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.3), width_ratios=(2, 3), layout="constrained")
left.imshow(result[..., [21, 14, 6]].clip(0, 1))
left.set(title=f"Three of {len(wavelengths)} bands", xticks=[], yticks=[])
for colour, (row, col) in {"C0": (56, 10), "C2": (56, 24), "C1": (40, 16)}.items():
    left.plot(col, row, "o", color=colour, markeredgecolor="white")
    right.plot(wavelengths, cube.image[row, col], color=colour)
    right.plot(wavelengths, result[row, col], ".", color=colour)
right.set(title="True (lines) and recovered (dots)", xlabel="Wavelength (nm)", ylabel="Brightness")
figure.savefig("cube.png", dpi=80)
