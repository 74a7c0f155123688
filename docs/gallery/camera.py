"""Photograph a scene with a simulated single-pixel camera, from a quarter as many measurements as pixels."""

import recon
import scenes
import simcam

scene = scenes.load("camera", size=128)
shot = simcam.SinglePixelCamera(patterns="hadamard", ratio=0.25).acquire(scene, seed=0)

result = recon.reconstruct(shot)
print(f"PSNR {recon.psnr(result, scene):.1f} dB")
result.show().savefig("camera.png", dpi=72)
