"""Turns whatever holds the caller's numbers into arrays, or refuses it.

What is missing stays missing, no number is rounded, and the type of the numbers stays.

    reading     the way in: `as_numbers`, and which container goes to which reader
    containers  recognising a container, and taking off wrappers
    frames      pandas, polars and Arrow, whose nulls become NaN
    joining     one array from rows or columns of several types
    objects     entries that are Python objects
    subnormals  finding them, where the processor would flush them to zero
    units       the unit of each column, and conversions
    axes        the labels of each container
    labels      the one check that labels agree, and matching by name
    checks      the errors and their words
    warning     the class of the warnings about accuracy
    types       the names of the array types

This folder imports nothing else of lsir.
"""
