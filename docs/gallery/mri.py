"""Scan a brain with eight coils, sampling a quarter of k-space."""

import recon
import scenes
import simcam

scene = scenes.load("brain", size=128)
scan = simcam.MRIScanner(sampling="poisson", acceleration=4, coils=8).acquire(scene, seed=0)

result = recon.reconstruct(scan)
print(f"PSNR {recon.psnr(result, scene):.1f} dB")
result.show().savefig("mri.png", dpi=72)
