"""The units of the instruments' settings and of the figures that describe an acquisition."""

UNITS = {
    **dict.fromkeys(("acquisition_time", "exposure", "lag", "dead_time"), "s"),
    **dict.fromkeys(("readout_time", "t2star"), "ms"),
    **dict.fromkeys(("mains_frequency", "off_resonance"), "Hz"),
    **dict.fromkeys(("photon_flux", "ambient"), "photons/s"),
    **dict.fromkeys(("read_noise", "full_scale"), "electrons"),
    **dict.fromkeys(("defocus", "motion", "grain"), "pixels"),
    **dict.fromkeys(("calibration", "shared_centre", "gradient_delay"), "samples"),
    "block_size": "pixels",
    "dark_current": "electrons/s",
    "frame_rate": "frames/s",
    "noise": "scene units",
    "phase": "rad",
    "quantum_efficiency": "electrons/photon",
    "reference_interval": "frames",
    "window": "patterns",
}
