"""Fits the networks of `classes` and `rhythm`. It needs RTECG_DATA and PyTorch."""
