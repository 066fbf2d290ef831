"""Cuts terms into digits, and adds those as integers. See ibm/sums.py."""

import numpy as np

from libc.math cimport ldexp
from libc.stdint cimport int64_t, uint8_t, uint64_t
from libc.string cimport memcpy, memset

cdef enum:
    BITS = 26
    PLACES = 128  # more than the range of a double needs
    LOWEST = -1144  # the power of two of place 0

cdef packed struct Digit:
    int64_t code  # (key * columns + column) * PLACES + place
    int64_t sum

DIGIT = np.dtype([("code", "i8"), ("sum", "i8")])
MOST_CELLS = 2**63 // PLACES


cdef inline int cut(double term, int64_t *sums, uint8_t *used) noexcept nogil:
    """Add a finite term's three digits, and return the lowest place."""
    cdef uint64_t bits, digit, mask = (<uint64_t>1 << BITS) - 1
    memcpy(&bits, &term, 8)
    cdef int k, exponent = bits >> 52 & 0x7ff
    cdef uint64_t whole = bits & ((<uint64_t>1 << 52) - 1) | (<uint64_t>(exponent > 0) << 52)
    cdef int power = max(exponent, 1) - 1075 - LOWEST
    cdef int place = power // BITS, shift = power % BITS
    for k in range(3):
        digit = (whole >> (k * BITS - shift) if k else whole << shift) & mask
        sums[place + k] += -<int64_t>digit if bits >> 63 else <int64_t>digit
        used[place + k] |= digit != 0
    return place


def digits(const int64_t[::1] keys, const double[:, ::1] terms):
    """Of terms by (column, row), for keys that never fall."""
    cdef Py_ssize_t n, column, first = 0, stop, count = 0, columns = terms.shape[0]
    found = np.empty(3 * terms.size, DIGIT)
    cdef Digit[::1] out = found
    cdef int64_t[PLACES] sums
    cdef uint8_t[PLACES] used
    cdef int place, low, high
    memset(sums, 0, sizeof(sums))
    memset(used, 0, sizeof(used))
    with nogil:
        while first < keys.shape[0]:
            stop = first + 1
            while stop < keys.shape[0] and keys[stop] == keys[first]:
                stop += 1
            for column in range(columns):
                low, high = PLACES, 0
                for n in range(first, stop):
                    if terms[column, n] != 0:
                        place = cut(terms[column, n], sums, used)
                        low, high = min(low, place), max(high, place + 3)
                for place in range(low, high):
                    if used[place]:
                        out[count] = Digit((keys[first] * columns + column) * PLACES + place, sums[place])
                        count += 1
                        sums[place] = used[place] = 0
            first = stop
    return found[:count].copy()


def joined(const Digit[::1] one, const Digit[::1] other):
    cdef Py_ssize_t i = 0, j = 0, count = 0
    found = np.empty(one.shape[0] + other.shape[0], DIGIT)
    cdef Digit[::1] out = found
    with nogil:
        while i < one.shape[0] or j < other.shape[0]:
            if j == other.shape[0] or (i < one.shape[0] and one[i].code < other[j].code):
                out[count] = one[i]
                i += 1
            else:
                out[count] = other[j]
                if i < one.shape[0] and one[i].code == other[j].code:
                    out[count].sum += one[i].sum
                    i += 1
                j += 1
            count += 1
    return found[:count]


def totals(const Digit[::1] given, int64_t columns):
    """From the highest place down, so that what cancels does so exactly."""
    cdef Py_ssize_t n, row = 0
    cdef int64_t cell, key = -1, stop = 0
    for n in range(given.shape[0]):
        if given[n].code // PLACES >= stop:
            row += 1
            stop = (given[n].code // PLACES // columns + 1) * columns
    found_keys, found = np.empty(row, np.int64), np.zeros((columns, row))
    cdef int64_t[::1] keys = found_keys
    cdef double[:, ::1] sums = found
    for n in range(given.shape[0] - 1, -1, -1):
        cell = given[n].code // PLACES
        if key < 0 or cell < key * columns:
            row -= 1
            key = keys[row] = cell // columns
        sums[cell - key * columns, row] += ldexp(given[n].sum, given[n].code % PLACES * BITS + LOWEST)
    return found_keys, found
