# cython: cdivision=True, initializedcheck=False
"""Histories of grounds that are colonised and lost at random, event by event (Gillespie's method).

The grounds' rates are the leaves of a tree of sums, so an event costs as its ground's links do.
"""

import numpy as np

from libc.math cimport log2
from libc.stdint cimport int64_t

cdef enum:
    DRAWS = 4096  # random numbers fetched at once


cdef class Grounds:
    """Source g colonises `target[first[g]:first[g + 1]]`, at `rate` a year."""

    cdef Py_ssize_t count, leaves, drawn
    cdef const Py_ssize_t[::1] first, target
    cdef const double[::1] rate, extinction
    cdef double[::1] tree, pressure, waits, picks
    cdef Py_ssize_t[::1] senders  # occupied grounds that reach each; with none, its pressure is exactly 0
    cdef unsigned char[::1] occupied
    cdef object random

    def __init__(self, first, target, rate, extinction, random):
        self.first, self.target, self.rate, self.extinction = first, target, rate, extinction
        self.count = len(extinction)
        self.leaves = 1 << int(self.count - 1).bit_length()
        self.tree, self.pressure = np.zeros(2 * self.leaves), np.zeros(self.count)
        self.senders, self.occupied = np.zeros(self.count, np.intp), np.zeros(self.count, np.uint8)
        self.random, self.drawn = random, DRAWS

    def follow(
        self, const unsigned char[::1] initial, const double[::1] times, int64_t[:, ::1] changes,
        int64_t[::1] losses, double[::1] first_occupied,
    ):
        """Add one history's changes (ground, time) and loss of all grounds (time), by the next of `times`."""
        cdef Py_ssize_t ground, held = 0, period = 0
        cdef double clock = 0
        self.pressure[:], self.senders[:], self.occupied[:] = 0, 0, 0
        for ground in range(self.count):
            if initial[ground]:
                held += self.turn(ground, False)
        for ground in range(self.count):
            self.set_leaf(ground, False)
        self.sum_all()
        while held and self.tree[1] > 0:
            if self.drawn == DRAWS:
                self.waits, self.picks = self.random.exponential(size=DRAWS), self.random.random(DRAWS)
                self.drawn = 0
            clock += self.waits[self.drawn] / self.tree[1]
            ground = self.pick(self.picks[self.drawn] * self.tree[1])
            self.drawn += 1
            if clock > times[times.shape[0] - 1]:
                return
            while times[period] < clock:
                period += 1
            if (self.first[ground + 1] - self.first[ground]) * log2(self.leaves) < self.leaves:
                held += self.turn(ground, True)
            else:
                held += self.turn(ground, False)
                self.sum_all()
            changes[ground, period] += 1 if self.occupied[ground] else -1
            first_occupied[ground] = min(first_occupied[ground], clock)
        if not held:
            losses[period] += 1

    cdef Py_ssize_t turn(self, Py_ssize_t ground, bint climb) noexcept nogil:
        """Fill an empty ground or empty a full one. Returns the change in the number occupied."""
        cdef Py_ssize_t link, other, sign = -1 if self.occupied[ground] else 1
        self.occupied[ground] = sign > 0
        self.set_leaf(ground, climb)
        for link in range(self.first[ground], self.first[ground + 1]):
            other = self.target[link]
            self.senders[other] += sign
            self.pressure[other] = self.pressure[other] + sign * self.rate[link] if self.senders[other] else 0
            if not self.occupied[other]:
                self.set_leaf(other, climb)
        return sign

    cdef inline void set_leaf(self, Py_ssize_t ground, bint climb) noexcept nogil:
        cdef Py_ssize_t node = self.leaves + ground
        self.tree[node] = self.extinction[ground] if self.occupied[ground] else max(self.pressure[ground], 0)
        while climb and node > 1:
            node >>= 1
            self.tree[node] = self.tree[2 * node] + self.tree[2 * node + 1]

    cdef void sum_all(self) noexcept nogil:
        cdef Py_ssize_t node
        for node in range(self.leaves - 1, 0, -1):
            self.tree[node] = self.tree[2 * node] + self.tree[2 * node + 1]

    cdef Py_ssize_t pick(self, double part) noexcept nogil:
        """The ground in whose stretch of the total rate `part` lies. Rounding never picks a rate of 0."""
        cdef Py_ssize_t node = 1
        while node < self.leaves:
            node *= 2
            if part >= self.tree[node] and self.tree[node + 1] > 0:
                part -= self.tree[node]
                node += 1
        return node - self.leaves
