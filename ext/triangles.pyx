"""Finds the triangles that hold points, and brings values from a mesh's faces to its nodes."""

import numpy as np

from libc.math cimport NAN, rint
from libc.stdint cimport int32_t

cdef enum:
    BRANCHES = 8
    ABREAST = 4

FAN = BRANCHES
cdef double RIM = 1e-9  # of a triangle: a point on an edge must not fall between its two sides


cdef inline double turned(double degrees) noexcept nogil:
    return degrees - 360 * rint(degrees / 360) if degrees > 180 or degrees < -180 else degrees


def locate(const double[::1] lon, const double[::1] lat, const int32_t[:, ::1] corners,
           const int32_t[::1] order, const double[:, ::1] boxes, const Py_ssize_t[::1] tiers,
           const double[::1] east, const double[::1] north):
    found, offsets = np.full(east.shape[0], -1, np.int32), np.zeros((2, east.shape[0]))
    cdef int32_t[::1] triangle = found
    cdef double[:, ::1] out = offsets
    cdef Py_ssize_t n, k, tier, box, size, top = tiers.shape[0] - 2
    cdef Py_ssize_t waiting[256][2]
    cdef const double *edges
    cdef const int32_t *node
    cdef double px, py, ax, ay, bx, by, twice, x, y
    with nogil:
        for n in range(east.shape[0]):
            waiting[0][0], waiting[0][1], size = top, 0, 1
            while size and triangle[n] < 0:
                size -= 1
                tier, box = waiting[size][0], waiting[size][1]
                edges = &boxes[tiers[tier] + box, 0]
                if not (edges[1] <= north[n] <= edges[3] and (
                    edges[0] <= east[n] <= edges[2] or east[n] + 360 <= edges[2] or east[n] - 360 >= edges[0]
                )):
                    continue
                if tier:
                    for k in range(BRANCHES * box, min(BRANCHES * (box + 1), tiers[tier] - tiers[tier - 1])):
                        waiting[size][0], waiting[size][1] = tier - 1, k
                        size += 1
                    continue
                node = &corners[order[box], 0]
                px, py = turned(east[n] - lon[node[0]]), north[n] - lat[node[0]]
                ax, ay = turned(lon[node[1]] - lon[node[0]]), lat[node[1]] - lat[node[0]]
                bx, by = turned(lon[node[2]] - lon[node[0]]), lat[node[2]] - lat[node[0]]
                twice = ax * by - bx * ay
                x, y = (px * by - bx * py) / twice, (ax * py - px * ay) / twice
                if x >= -RIM and y >= -RIM and x + y <= 1 + RIM:
                    triangle[n], out[0, n], out[1, n] = order[box], x, y
    return found, offsets[0], offsets[1]


cdef float mean_of_known(const float *values, Py_ssize_t stride, const int32_t *faces, const float *weights,
                         Py_ssize_t count) noexcept nogil:
    cdef float total = 0, weight = 0, value
    cdef Py_ssize_t k
    for k in range(count):
        value = values[faces[k] * stride]
        if value == value:
            total += weights[k] * value
            weight += weights[k]
    return total / weight if weight > 0 else NAN


def to_nodes(const float[:, :] values, Py_ssize_t first_face, const int32_t[::1] first,
             const int32_t[::1] faces, const float[::1] weights):
    cdef Py_ssize_t levels = values.shape[0], nodes = first.shape[0] - 1, stride = values.strides[1] // 4
    result = np.empty((levels, nodes), np.float32)
    cdef float[:, ::1] out = result
    cdef const float *rows[ABREAST]
    cdef float total[ABREAST]
    cdef Py_ssize_t band, top, node, k, j, at
    cdef float weight
    with nogil:
        for band in range((levels + ABREAST - 1) // ABREAST):
            top = band * ABREAST
            for j in range(ABREAST):
                rows[j] = &values[min(top + j, levels - 1), 0] - first_face * stride
            for node in range(nodes):
                for j in range(ABREAST):
                    total[j] = 0 if first[node + 1] > first[node] else NAN
                for k in range(first[node], first[node + 1]):
                    at, weight = faces[k] * stride, weights[k]
                    for j in range(ABREAST):
                        total[j] += weight * rows[j][at]
                k = first[node]
                for j in range(min(ABREAST, levels - top)):
                    if total[j] != total[j] and first[node + 1] > k:
                        total[j] = mean_of_known(rows[j], stride, &faces[k], &weights[k], first[node + 1] - k)
                    out[top + j, node] = total[j]
    return result
