# cython: cdivision=True, initializedcheck=False
"""The years of the deme model (Heath et al. 2008, section 2.2 and Appendix A).

Axes: n natal population, c nursery area, j spawning area, a age, m month; and p, a pair of a natal
population and an area that its fish can reach. The rates come from ibm.models.demes.processes.dynamics,
which documents them.
"""

import numpy as np

from libc.math cimport exp, expm1, pow

cdef enum:
    MONTHS = 12

cdef double SERIES_UP_TO = 0.4  # Z in a month; the first term left out is then under 3e-15

cdef enum:  # the first axis of `by_area` and `by_natal`
    SSB, RECRUITS, CATCH, LOCAL_CATCH


cdef inline double mean_alive(double z) noexcept nogil:
    """(1 - exp(-z)) / z by its series. Unlike expm1, this is taken for several months at once."""
    cdef double tail = 1. / 5040 - z * (1. / 40320 - z * (1. / 362880 - z * (1. / 3628800 - z * (
        1. / 39916800 - z * (1. / 479001600)
    ))))
    return 1 - z * (1. / 2 - z * (1. / 6 - z * (1. / 24 - z * (1. / 120 - z * (1. / 720 - z * tail)))))


cdef double catch_per_fish(
    const double* natural, double crowding, const double* fishing, const double* weight
) noexcept nogil:
    """Baranov's catch, month by month, from one fish alive on 1 January."""
    cdef double alive = 1, caught = 0
    cdef double z[MONTHS]
    cdef double mean[MONTHS]
    cdef int m
    for m in range(MONTHS):
        z[m] = crowding * natural[m] + fishing[m]
        mean[m] = mean_alive(z[m])
    for m in range(MONTHS):
        if z[m] > SERIES_UP_TO:
            mean[m] = -expm1(-z[m]) / z[m]
        caught += alive * (mean[m] * fishing[m] * weight[m])
        alive *= 1 - z[m] * mean[m]
    return caught


cdef inline double dot(const double* x, const double* y, Py_ssize_t size) noexcept nogil:
    """A sum in four fixed strands, which the compiler may keep in vectors."""
    cdef double s0 = 0, s1 = 0, s2 = 0, s3 = 0
    cdef Py_ssize_t i = 0
    while i + 4 <= size:
        s0 += x[i] * y[i]
        s1 += x[i + 1] * y[i + 1]
        s2 += x[i + 2] * y[i + 2]
        s3 += x[i + 3] * y[i + 3]
        i += 4
    while i < size:
        s0 += x[i] * y[i]
        i += 1
    return (s0 + s1) + (s2 + s3)


cdef inline void add(double* to, const double* fish, double share, Py_ssize_t size) noexcept nogil:
    cdef Py_ssize_t i
    if share != 0:
        for i in range(size):
            to[i] += share * fish[i]


cdef class Years:
    """One run. It changes `immature` and `mature` (p, a) in place.

    The pairs of population n are first_pair[n] to first_pair[n + 1], and lie in `area`. `young` (p) counts
    the ages at which there can be immature fish. Older ones are never visited.
    """

    cdef Py_ssize_t demes, ages
    cdef double straying, threshold, exponent
    cdef const double[::1] capacity, max_ssb, homing, leaving, border_share
    cdef const double[:, ::1] january_weight, maturing, annual_natural, annual_immature_f
    cdef const double[:, ::1] eggs_per_fish, mature_survival
    cdef const double[:, :, ::1] natural, weight, immature_f, mature_f
    cdef const Py_ssize_t[::1] first_neighbour, neighbours, first_pair, area, young
    cdef double[:, ::1] immature, mature, immature_survival, immature_yield, mature_yield, next_year
    cdef double[:, :, ::1] by_area, by_natal
    cdef double[::1] composition, eggs, admitted, crowding, survival_crowding, yield_crowding, movers

    def __init__(
        self, *, immature, mature, first_pair, area, young, natural, weight, january_weight, maturing,
        immature_f, mature_f, mature_survival, eggs_per_fish, capacity, max_ssb, threshold, exponent, homing,
        leaving, straying, first_neighbour, neighbours, border_share,
    ):
        self.immature, self.mature, self.young = immature, mature, young
        self.first_pair, self.area = first_pair, area
        self.demes, self.ages = len(capacity), mature.shape[1]
        self.natural, self.weight, self.january_weight = natural, weight, january_weight
        self.maturing, self.eggs_per_fish = maturing, eggs_per_fish
        self.immature_f, self.mature_f, self.mature_survival = immature_f, mature_f, mature_survival
        self.capacity, self.max_ssb, self.threshold, self.exponent = capacity, max_ssb, threshold, exponent
        self.homing, self.leaving, self.straying = homing, leaving, straying
        self.first_neighbour, self.neighbours, self.border_share = first_neighbour, neighbours, border_share
        self.annual_natural = natural.sum(axis=2)
        self.annual_immature_f = immature_f.sum(axis=2)
        self.immature_survival, self.immature_yield, self.mature_yield = np.zeros((3, *mature.shape))
        self.eggs, self.admitted, self.crowding = np.zeros((3, self.demes))
        self.survival_crowding, self.yield_crowding = np.zeros((2, self.demes))
        self.next_year = np.zeros((self.demes, self.ages))
        self.movers = np.zeros(self.ages)

    def run(self, const double[:, ::1] matrices, const Py_ssize_t[::1] order, Py_ssize_t catch_from,
            Py_ssize_t composition_from):
        """Return by_area and by_natal (quantity, year, deme), and SSB (p) summed over the last years."""
        cdef Py_ssize_t year, n, years = order.shape[0]
        self.by_area = by_area = np.zeros((4, years, self.demes))
        self.by_natal = by_natal = np.zeros((3, years, self.demes))
        self.composition = composition = np.zeros(self.area.shape[0])
        with nogil:
            for year in range(years):
                self.spawn(year, year >= composition_from)
                self.settle(&matrices[order[year], 0])
                self.crowd(year)
                if year == catch_from:
                    self.price_mature()
                if year >= catch_from:
                    self.fish(year)
                for n in range(self.demes):
                    self.grow_older(year, n)
        return by_area, by_natal, composition

    cdef void price_mature(self) noexcept nogil:
        cdef Py_ssize_t n, p, a
        for n in range(self.demes):
            for p in range(self.first_pair[n], self.first_pair[n + 1]):
                for a in range(1, self.ages):
                    self.mature_yield[p, a] = catch_per_fish(
                        &self.natural[n, a, 0], 1, &self.mature_f[self.area[p], a, 0], &self.weight[n, a, 0]
                    )

    cdef void spawn(self, Py_ssize_t year, bint keep) noexcept nogil:
        """SSB on 1 January, and the eggs of each spawning area (A.3)."""
        cdef Py_ssize_t n, p, j
        cdef double ssb
        for j in range(self.demes):
            self.eggs[j] = 0
        for n in range(self.demes):
            for p in range(self.first_pair[n], self.first_pair[n + 1]):
                j = self.area[p]
                ssb = dot(&self.mature[p, 0], &self.january_weight[n, 0], self.ages)
                self.by_area[SSB, year, j] += ssb
                self.by_natal[SSB, year, n] += ssb
                if keep:
                    self.composition[p] += ssb
                self.eggs[j] += dot(&self.mature[p, 0], &self.eggs_per_fish[p, 0], self.ages)

    cdef void settle(self, const double* matrix) noexcept nogil:
        """All origins lose the same share when a nursery is over its capacity (A.4)."""
        cdef Py_ssize_t n, p, c
        cdef double arriving
        for c in range(self.demes):
            self.admitted[c] = 0
        for n in range(self.demes):
            for p in range(self.first_pair[n], self.first_pair[n + 1]):
                self.admitted[self.area[p]] += self.eggs[n] * matrix[p]
        for c in range(self.demes):
            arriving = self.admitted[c]
            self.admitted[c] = self.capacity[c] / arriving if arriving > self.capacity[c] else 1
        for n in range(self.demes):
            for p in range(self.first_pair[n], self.first_pair[n + 1]):
                if self.young[p]:
                    self.immature[p, 0] = self.eggs[n] * matrix[p] * self.admitted[self.area[p]]

    cdef void crowd(self, Py_ssize_t year) noexcept nogil:
        """Cannibalism (A.2), and the survival of immature fish wherever it has changed."""
        cdef Py_ssize_t n, p, c, a
        cdef double excess
        for c in range(self.demes):
            excess = self.by_area[SSB, year, c] / self.max_ssb[c] - self.threshold
            self.crowding[c] = pow(1 + excess, self.exponent) if excess > 0 else 1
        for n in range(self.demes):
            for p in range(self.first_pair[n], self.first_pair[n + 1]):
                c = self.area[p]
                if self.crowding[c] != self.survival_crowding[c]:
                    for a in range(self.young[p]):
                        self.immature_survival[p, a] = exp(
                            -self.crowding[c] * self.annual_natural[n, a] - self.annual_immature_f[c, a]
                        )
        for c in range(self.demes):
            self.survival_crowding[c] = self.crowding[c]

    cdef void fish(self, Py_ssize_t year) noexcept nogil:
        cdef Py_ssize_t n, p, c, a
        cdef double adults, juveniles
        for n in range(self.demes):
            for p in range(self.first_pair[n], self.first_pair[n + 1]):
                c = self.area[p]
                if self.crowding[c] != self.yield_crowding[c]:
                    for a in range(self.young[p]):
                        self.immature_yield[p, a] = catch_per_fish(
                            &self.natural[n, a, 0], self.crowding[c], &self.immature_f[c, a, 0],
                            &self.weight[n, a, 0],
                        )
                adults = dot(&self.mature[p, 0], &self.mature_yield[p, 0], self.ages)
                juveniles = dot(&self.immature[p, 0], &self.immature_yield[p, 0], self.young[p])
                self.by_natal[CATCH, year, n] += adults + juveniles
                self.by_area[LOCAL_CATCH, year, c] += adults + juveniles
                self.by_area[CATCH, year, c] += adults
                if self.young[p]:
                    self.first_spawning(&self.by_area[CATCH, year, 0], 1, n, c, &juveniles, 1)
        for c in range(self.demes):
            self.yield_crowding[c] = self.crowding[c]

    cdef inline void first_spawning(
        self, double* to, Py_ssize_t stride, Py_ssize_t n, Py_ssize_t c, const double* fish, Py_ssize_t size
    ) noexcept nogil:
        """Add fish born in n and reared in c to the rows of `to` where they will first spawn (2.7)."""
        cdef Py_ssize_t k
        add(to + n * stride, fish, self.homing[n], size)
        add(to + c * stride, fish, max(1 - self.homing[n] - self.leaving[n], 0), size)
        for k in range(self.first_neighbour[c], self.first_neighbour[c + 1]):
            add(to + self.neighbours[k] * stride, fish, self.leaving[n] * self.border_share[k], size)

    cdef void grow_older(self, Py_ssize_t year, Py_ssize_t n) noexcept nogil:
        """Take one natal population to the next 1 January: deaths, straying, ageing and maturing."""
        cdef Py_ssize_t p, c, a, k, first, last, young, ages = self.ages
        cdef double* following = &self.next_year[0, 0]
        cdef double* movers = &self.movers[0]
        cdef double* fish
        cdef const double* survival
        cdef const double* maturing = &self.maturing[n, 0]
        cdef double recruits, strays
        for p in range(self.first_pair[n], self.first_pair[n + 1]):
            c = self.area[p]
            fish, survival = &self.mature[p, 0], &self.mature_survival[p, 0]
            for a in range(ages - 1):
                movers[a] = fish[a] * survival[a]
            first, last = self.first_neighbour[c], self.first_neighbour[c + 1]
            add(following + c * ages + 1, movers, 1 - self.straying, ages - 1)
            strays = self.straying / (last - first)
            for k in range(first, last):
                add(following + self.neighbours[k] * ages + 1, movers, strays, ages - 1)

            young = min(self.young[p], ages - 1)
            if young == 0:
                continue
            fish, survival = &self.immature[p, 0], &self.immature_survival[p, 0]
            recruits = fish[0] * survival[0]
            self.by_natal[RECRUITS, year, n] += recruits
            self.first_spawning(&self.by_area[RECRUITS, year, 0], 1, n, c, &recruits, 1)
            for a in range(young - 1, -1, -1):
                movers[a] = fish[a] * survival[a] * maturing[a]
                fish[a + 1] = fish[a] * survival[a] * (1 - maturing[a])
            fish[0] = 0
            self.first_spawning(following + 1, ages, n, c, movers, young)
        # No fish has gone outside these pairs, so this leaves `following` empty for the next population.
        for p in range(self.first_pair[n], self.first_pair[n + 1]):
            fish = following + self.area[p] * ages
            for a in range(ages):
                self.mature[p, a], fish[a] = fish[a], 0
