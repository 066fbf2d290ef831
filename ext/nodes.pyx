"""Carries records from an ocean's files to the kernel's points, and finds places among a grid's nodes."""

import numpy as np

from libc.stdint cimport int16_t, int32_t, int64_t, uint8_t


cdef extern from "nodes/unpack.h" nogil:
    ctypedef struct Unpacking:
        float scale, offset, low, high
        float fills[2]
        float least, most

    int unpack_row(float *, const void *, int, const float *, const int16_t *, int16_t, ptrdiff_t, Unpacking)
    void unshuffle_bytes(uint8_t *, const uint8_t *, ptrdiff_t, int)


cdef extern from "nodes/search.h" nogil:
    int search_grid(const double *, const double *, ptrdiff_t, ptrdiff_t, double, double, double *, double *)

ctypedef fused Stored:
    int16_t
    float


def unpack(float[:, :, :] out, const Stored[:, :, :] stored, const int16_t[:, :] wet_levels, int first_level,
           const int32_t[::1] rows, const int32_t[:, ::1] runs, Unpacking how):
    cdef const float[::1] nothing = np.full(out.shape[2], np.nan, np.float32)
    cdef Py_ssize_t k, j, n, i, count
    cdef const float *above
    cdef const Stored *source
    cdef int bad = 0
    with nogil:
        for k in range(out.shape[0]):
            for j in range(out.shape[1]):
                for n in range(runs.shape[0]):
                    i, count, source = runs[n, 0], runs[n, 2], &stored[k, rows[j], runs[n, 1]]
                    above = &out[k - 1, j, i] if k else &nothing[0]
                    bad |= unpack_row(
                        &out[k, j, i], source, sizeof(Stored) == 2, above, &wet_levels[j, i], first_level + k,
                        count, how,
                    )
    return not bad


cdef inline float mean_at_sea(const float *value, const uint8_t *wet, const int64_t *steps) noexcept nogil:
    cdef double total = 0
    cdef int k, count = 0
    for k in range(4):
        if wet[steps[k]]:
            total += value[steps[k]]
            count += 1
    return <float>(total / count) if count else 0


def fill_shore(float[:, :, ::1] points, const uint8_t[:, ::1] wet, const int64_t[::1] shore):
    cdef int64_t row = wet.shape[1]
    cdef int64_t[4] sides = [-row, -1, 1, row]
    cdef int64_t[4] corners = [-row - 1, -row + 1, row - 1, row + 1]
    cdef Py_ssize_t k, n
    cdef const uint8_t *near
    cdef float *value
    with nogil:
        for k in range(points.shape[0]):
            for n in range(shore.shape[0]):
                value, near = &points[k, 0, 0] + shore[n], &wet[0, 0] + shore[n]
                if near[-row] or near[-1] or near[1] or near[row]:
                    value[0] = mean_at_sea(value, near, sides)
                else:
                    value[0] = mean_at_sea(value, near, corners)


def unshuffle(const uint8_t[::1] planes, int size):
    numbers = np.empty(planes.shape[0], np.uint8)
    cdef uint8_t[::1] out = numbers
    with nogil:
        unshuffle_bytes(&out[0], &planes[0], planes.shape[0] // size, size)
    return numbers


def search(const double[:, ::1] lons, const double[:, ::1] lats, const double[:] lon, const double[:] lat):
    found = np.full((2, lon.shape[0]), np.nan)
    cdef double[:, ::1] out = found
    cdef Py_ssize_t n, rows = lons.shape[0], columns = lons.shape[1]
    cdef double x, y
    with nogil:
        for n in range(lon.shape[0]):
            if search_grid(&lons[0, 0], &lats[0, 0], rows, columns, lon[n], lat[n], &x, &y):
                out[0, n], out[1, n] = x, y
    return found[0], found[1]
