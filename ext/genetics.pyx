"""The inner loops of genetics: shuffles for exact tests, and rising factorials for the scan for selection."""

import numpy as np

from libc.math cimport log
from libc.stdint cimport int16_t, int32_t, int64_t, uint64_t

cdef double TIE = 1e-7  # log probabilities this close are one value, summed in another order


cdef inline uint64_t mixed(uint64_t z) noexcept nogil:
    z = (z ^ (z >> 30)) * 0xBF58476D1CE4E5B9ULL
    z = (z ^ (z >> 27)) * 0x94D049BB133111EBULL
    return z ^ (z >> 31)


cdef inline int32_t deal(int32_t *cards, int32_t place, int32_t count, uint64_t *state) noexcept nogil:
    """One step of Fisher and Yates's shuffle, with SplitMix64's random numbers."""
    state[0] += 0x9E3779B97F4A7C15ULL
    cdef int32_t other = place + <int32_t>(((mixed(state[0]) >> 32) * <uint64_t>(count - place)) >> 32)
    cards[place], cards[other] = cards[other], cards[place]
    return cards[place]


cdef class Shuffler:
    cdef int32_t[::1] cards, rows, columns, tally, seen, left
    cdef int32_t[:, ::1] strata  # first card, cards, first row, rows, first column, columns
    cdef double[::1] log_factorial
    cdef Py_ssize_t count
    cdef uint64_t state

    def __init__(self, items, strata, labels):
        self.cards, self.rows, self.columns = (np.zeros(items + 1, np.int32) for _ in range(3))
        self.tally, self.seen, self.left = (np.zeros(labels + 1, np.int32) for _ in range(3))
        self.strata = np.zeros((strata, 6), np.int32)
        self.log_factorial = np.concatenate([[0], np.log(np.arange(1, items + 1)).cumsum()])

    cdef double table(self, Py_ssize_t stratum, bint shuffle) noexcept nogil:
        """The sum of ln(count!) over a table's cells. The fullest row, which is last, takes what is left."""
        cdef int32_t *at = &self.strata[stratum, 0]
        cdef int32_t *cards = &self.cards[at[0]]
        cdef int32_t *tally = &self.tally[0]
        cdef int32_t *left = &self.left[0]
        cdef int32_t row, column, place, start = 0, end
        cdef double total = 0
        for column in range(at[5]):
            left[column] = self.columns[at[4] + column]
        for row in range(at[3] - 1):
            end = start + self.rows[at[2] + row]
            for place in range(start, end):
                tally[deal(cards, place, at[1], &self.state) if shuffle else cards[place]] += 1
            for column in range(at[5]):
                total += self.log_factorial[tally[column]]
                left[column] -= tally[column]
                tally[column] = 0
            start = end
        for column in range(at[5]):
            total += self.log_factorial[left[column]]
        return total

    cdef double tables(self, bint shuffle) noexcept nogil:
        cdef double total = 0
        cdef Py_ssize_t stratum
        for stratum in range(self.count):
            total += self.table(stratum, shuffle)
        return total

    cdef void lay_out(self, const int16_t[::1] first, const int16_t[::1] second,
                      const int64_t[::1] edges) noexcept nogil:
        """Sort each stratum's items by row, and number its columns. One of a single row or column goes."""
        cdef Py_ssize_t stratum, item, label, fullest, turn, labels = self.tally.shape[0] - 1
        cdef int32_t card = 0, row = 0, column = 0, cards, rows, columns, size
        self.count = 0
        for stratum in range(edges.shape[0] - 1):
            cards = rows = columns = fullest = 0
            for label in range(labels):
                self.left[label], self.seen[label] = 0, -1
            for item in range(edges[stratum], edges[stratum + 1]):
                if first[item] >= 0 and second[item] >= 0:
                    if self.seen[second[item]] < 0:
                        self.seen[second[item]], self.columns[column + columns] = columns, 0
                        columns += 1
                    self.columns[column + self.seen[second[item]]] += 1
                    self.left[first[item]] += 1
                    if self.left[first[item]] > self.left[fullest]:
                        fullest = first[item]
            for turn in range(labels):
                label = (fullest + 1 + turn) % labels
                size, self.left[label] = self.left[label], card + cards
                if size:
                    self.rows[row + rows] = size
                    rows, cards = rows + 1, cards + size
            if rows < 2 or columns < 2:
                continue
            for item in range(edges[stratum], edges[stratum + 1]):
                if first[item] >= 0 and second[item] >= 0:
                    self.cards[self.left[first[item]]] = self.seen[second[item]]
                    self.left[first[item]] += 1
            self.strata[self.count, 0], self.strata[self.count, 1] = card, cards
            self.strata[self.count, 2], self.strata[self.count, 3] = row, rows
            self.strata[self.count, 4], self.strata[self.count, 5] = column, columns
            card, row, column = card + cards, row + rows, column + columns
            self.count += 1


def association(const int16_t[:, ::1] first, const int16_t[:, ::1] second, const int64_t[:, ::1] pairs,
                const int64_t[::1] edges, const uint64_t[::1] seeds, int64_t enough, int64_t most):
    labels = max(int(np.max(first, initial=0)), int(np.max(second, initial=0))) + 1
    cdef Shuffler shuffler = Shuffler(first.shape[1], edges.shape[0], labels)
    cdef int64_t[:, ::1] found = np.zeros((pairs.shape[0], 2), np.int64)
    cdef Py_ssize_t test
    cdef double observed
    with nogil:
        for test in range(pairs.shape[0]):
            shuffler.lay_out(first[pairs[test, 0]], second[pairs[test, 1]], edges)
            shuffler.state = mixed(seeds[test])
            observed = shuffler.tables(False) - TIE
            while shuffler.count and found[test, 0] < enough and found[test, 1] < most:
                found[test, 0] += shuffler.tables(True) >= observed
                found[test, 1] += 1
    return np.asarray(found)


cdef double pairing(int32_t[::1] genes, int32_t count, int32_t[:, ::1] table, const double[::1] logs,
                    uint64_t *state) noexcept nogil:
    """Minus the log of Levene's probability, less a constant, of the genes paired in order or at random."""
    cdef int32_t place, a, b
    cdef double total = 0
    if state != NULL:
        for place in range(count - 1):
            deal(&genes[0], place, count, state)
    for place in range(0, count, 2):
        a, b = min(genes[place], genes[place + 1]), max(genes[place], genes[place + 1])
        table[a, b] += 1
        total += logs[table[a, b]] - (a != b) * logs[2]
    for place in range(0, count, 2):
        table[genes[place], genes[place + 1]] = table[genes[place + 1], genes[place]] = 0
    return total


def random_union(int32_t[::1] genes, uint64_t seed, int64_t enough, int64_t most):
    cdef int32_t count = genes.shape[0]
    cdef int32_t[:, ::1] table = np.zeros((np.max(genes) + 1,) * 2, np.int32)
    cdef double[::1] logs = np.log(np.maximum(np.arange(count + 1), 1))
    cdef uint64_t state = mixed(seed)
    cdef int64_t hits = 0, draws = 0
    cdef double observed = pairing(genes, count, table, logs, NULL) - TIE
    with nogil:
        while hits < enough and draws < most:
            hits += pairing(genes, count, table, logs, &state) >= observed
            draws += 1
    return hits, draws


cdef inline void add_series(double z, double sign, double *sums) noexcept nogil:
    """Stirling's series for ln gamma and its first three derivatives, good to 1e-9 from z = 8."""
    cdef double r = 1 / z, s = r * r, ln = log(z)
    sums[0] += sign * ((z - 0.5) * ln - z + r * (1.0 / 12 - s * (1.0 / 360 - s * (1.0 / 1260))))
    sums[1] += sign * (ln - 0.5 * r - s * (1.0 / 12 - s * (1.0 / 120 - s * (1.0 / 252))))
    sums[2] -= sign * r * (1 + 0.5 * r + s * (1.0 / 6 - s * (1.0 / 30 - s * (1.0 / 42))))
    sums[3] -= sign * s * (0.5 + 0.5 * r + s * (0.25 - s * (1.0 / 12 - s * (1.0 / 12))))


def rising(const double[:, ::1] start, const int32_t[:, ::1] terms):
    cdef double[:, :, ::1] found = np.empty((4, start.shape[0], start.shape[1]))
    cdef double[4] sums
    cdef double z, r, product
    cdef Py_ssize_t i, j, k
    cdef int32_t left
    with nogil:
        for i in range(start.shape[0]):
            for j in range(start.shape[1]):
                z, left, product = start[i, j], terms[i, j], 1
                sums[1] = sums[2] = sums[3] = 0
                while left > 0 and (z < 8 or left < 3):
                    r = 1 / z
                    sums[1], sums[2], sums[3] = sums[1] + r, sums[2] + r * r, sums[3] + r * r * r
                    product, z, left = product * z, z + 1, left - 1
                sums[0] = log(product) if product != 1 else 0
                if left > 0:
                    add_series(z + left, 1, sums)
                    add_series(z, -1, sums)
                for k in range(4):
                    found[k, i, j] = sums[k]
    return np.asarray(found)
