"""Devices, inputs and independent answers for the tests."""
