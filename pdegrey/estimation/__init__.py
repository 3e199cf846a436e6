"""Least squares, uncertainty, order selection and validation. Private."""
