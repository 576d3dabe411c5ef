"""The catalogue type, cosmology, and geometries that cut a catalogue and draw randoms."""
