"""Heat flow in a flashed sample: closed forms, the forward model and the finite-volume simulator. No I/O."""
