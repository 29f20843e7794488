"""A simulated rig, for trying flashd and for planning a measurement."""
