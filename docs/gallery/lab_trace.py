"""Turn an oscilloscope's trace into an image, with no trigger and no pattern file."""

import matplotlib.pyplot as plt
import numpy as np
from scipy.linalg import hadamard
from scipy.signal import lfilter

import recon
import scenes
import simcam

# A stand-in for your trace: Hadamard patterns and their complements, seen by a slow and noisy detector.
scene = scenes.load("camera", size=32)
lit = (hadamard(1024) > 0) @ scene.image.ravel()
volts = 0.002 * np.column_stack([lit, scene.image.sum() - lit]).ravel()
trace = lfilter([0.7], [1, -0.3], np.pad(volts.repeat(16), 400))
trace += np.random.default_rng(0).normal(0, 5e-4, trace.size)

result = recon.reconstruct(simcam.from_trace(trace, "hadamard", shape=32, units="V"))
print(*result.notes, sep="\n")
print(f"PSNR {recon.psnr(result / 0.002, scene):.1f} dB")

figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3), width_ratios=(2, 1), layout="constrained")
left.plot(trace[:800], linewidth=1)
left.set(title="The start of the trace", xlabel="Sample", ylabel="Volts")
figure.colorbar(right.imshow(result, cmap="gray"), label="Volts a pixel")
figure.savefig("lab_trace.png", dpi=80)
