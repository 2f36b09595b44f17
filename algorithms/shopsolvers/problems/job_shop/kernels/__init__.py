"""The moves, decoders and models that the problem's algorithms are built from."""
