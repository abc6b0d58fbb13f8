"""Whole bodies from a training image: noisy passes of overlapping patches, coarse to fine, and then single cells."""
