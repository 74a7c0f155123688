"""Compare pattern families before building a camera."""

import matplotlib.pyplot as plt

import recon

families, ratios = ["hadamard", "fourier", "scrambled-hadamard"], [0.05, 0.1, 0.2, 0.4]
rows = recon.evaluate("camera", patterns=families, ratios=ratios, methods="wavelet", size=64, workers=1)
print(f"The best of {len(rows)} cases has a PSNR of {max(row['psnr'] for row in rows):.1f} dB")

figure, axes = plt.subplots(figsize=(6, 3.6), layout="constrained")
for family in families:
    points = sorted((row["ratio"], row["psnr"]) for row in rows if row["patterns"] == family)
    axes.plot(*zip(*points, strict=True), marker="o", label=family)
axes.set(xlabel="Measurements a pixel", ylabel="PSNR (dB)")
axes.legend()
figure.savefig("sweep.png", dpi=80)
