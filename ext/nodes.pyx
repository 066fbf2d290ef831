"""Carries a record from an ocean's files to the kernel's points in one pass, leaving no value from land."""

import numpy as np

from libc.stdint cimport int16_t, int32_t, int64_t, uint8_t


cdef extern from "nodes/unpack.h" nogil:
    ctypedef struct Unpacking:
        float scale, offset, low, high
        float fills[2]
        float least, most

    int unpack_shorts(float *, const int16_t *, const float *, const int16_t *, int16_t, ptrdiff_t, Unpacking)
    int unpack_floats(float *, const float *, const float *, const int16_t *, int16_t, ptrdiff_t, Unpacking)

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
                    if Stored is float:
                        bad |= unpack_floats(
                            &out[k, j, i], source, above, &wet_levels[j, i], first_level + k, count, how
                        )
                    else:
                        bad |= unpack_shorts(
                            &out[k, j, i], source, above, &wet_levels[j, i], first_level + k, count, how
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
