"""Hands NumPy arrays to the C drift kernel, and runs it without the GIL."""

import numpy as np

from libc.math cimport NAN
from libc.stdint cimport int32_t, int64_t, uint32_t

from drift_kernel cimport (
    BINS_PER_DEGREE, CHUNK, CLOCK_COLUMNS, COLDEST, MAX_CARRIED, MAX_FIELDS, MAX_KNOTS, MAX_LEVEL_SETS,
    MAX_REGISTERS, MAX_SENSED, MAX_STAGES, OCTAVE_BITS, OPERATION_NAMES, REGISTER_NAMES, TEMPERATURE_BINS,
    Cell, Field, Instruction, Kernel, Leg, Levels, Life, Map, Mesh, Outcome, Outline, Particle, Position,
    R_carried, R_map, R_record, Summary, Tiling, TracePoint, Triangle, Visit, drift_census, drift_chunks,
    drift_kernel, drift_random, drift_summary, mesh_place, mesh_seabed,
)

SIZES = {
    "fields": MAX_FIELDS, "level_sets": MAX_LEVEL_SETS, "stages": MAX_STAGES, "knots": MAX_KNOTS,
    "chunk": CHUNK, "coldest": COLDEST, "bins_per_degree": BINS_PER_DEGREE,
    "temperature_bins": TEMPERATURE_BINS, "octave_bits": OCTAVE_BITS, "registers": MAX_REGISTERS,
    "carried": MAX_CARRIED,
}
OPERATIONS = OPERATION_NAMES.decode().split()
REGISTERS = {name: index for index, name in enumerate(REGISTER_NAMES.decode().split())}
REGISTERS.update(map=R_map, record=R_record, carried=R_carried)
LANES = {
    name: lanes
    for name, lanes in (("avx512", 16), ("avx2", 8), ("baseline", 4))
    if drift_kernel(lanes, False) != NULL
}


cdef void *address(array, Py_ssize_t size) except? NULL:
    """The start of a C-ordered array that must hold `size` bytes, or NULL for None."""
    if array is None or array.size == size == 0:
        return NULL
    if not array.flags.c_contiguous or array.nbytes != size:
        raise ValueError(f"the kernel needs {size} contiguous bytes, and was given {array.nbytes}")
    cdef const unsigned char[::1] raw = array.reshape(-1).view(np.uint8)
    return <void *>&raw[0]


cdef const float *floats(array, Py_ssize_t count) except? NULL:
    return <const float *>address(array, count * sizeof(float))


cdef Particle *records(particles) except? NULL:
    return <Particle *>address(particles, len(particles) * (sizeof(Particle) + 4 * carried_by(particles)))


cdef int carried_by(particles) except -1:
    if not sizeof(Particle) <= particles.itemsize <= sizeof(Particle) + 4 * MAX_CARRIED:
        raise ValueError("these are not particles")
    return (particles.itemsize - sizeof(Particle)) // 4


cdef int set_outline(Outline *outline, given) except -1:
    outline.south, outline.bands_per_degree, first, edges, areas = given
    outline.count = len(first) - 1
    outline.first = <const int64_t *>address(first, 8 * len(first))
    outline.edges = <const double *>address(edges, 32 * first[outline.count])
    outline.areas = <const int32_t *>address(areas, 4 * first[outline.count])
    return 0


cdef int set_life(Leg *leg, dict given) except -1:
    """From what drift.life.passage gives."""
    cdef Life *life = &leg.life
    cdef Map *each
    if max(len(given["maps"]), len(given["slots"])) > MAX_SENSED:
        raise ValueError("too many fields")
    life.code = <const Instruction *>address(given["code"], len(given["code"]) * sizeof(Instruction))
    life.starts, life.reports = given["starts"], given["reports"]
    for n, slot in enumerate(given["slots"]):
        life.slots[n] = slot
    for n, source in enumerate(given["maps"]):
        each = &life.maps[n]
        each.values, each.missing = floats(source.values, source.values.size), source.missing
        if source.polygons is None:
            each.rows, each.columns = source.values.shape
            each.west, each.south, each.width, each.height = source.cells
            each.linear = source.linear
        else:
            set_outline(&each.polygons, source.polygons)
    life.clock = floats(given["clock"], CLOCK_COLUMNS * (2 * leg.steps + 1))
    life.trace = <float *>floats(given["trace"], (leg.steps + 1) * leg.watched * life.carried)
    life.fault = <float *>floats(given["fault"], 5 + R_carried + life.carried)
    if given["visits"] is not None:
        life.visit_room = len(given["visits"])
        life.visits = <Visit *>address(given["visits"], life.visit_room * sizeof(Visit))
        life.visit_count = <int64_t *>address(given["visit_count"], 8)
    return 0


cdef int set_field(Field *field, dict given, Py_ssize_t levels, Py_ssize_t points) except -1:
    field.levels, field.phase, field.uniform = given["levels"], given["phase"], given["uniform"]
    field.level_size = given.get("points", points)
    for n in range(2):
        size = levels + 1 if field.uniform else levels * field.level_size
        field.values[n] = floats(given["values"][n], size)
    return 0


cdef int set_fields(Leg *leg, list sets, list fields, Py_ssize_t points) except -1:
    """From what drift.records gives, for fields that have so many points a level unless they say."""
    if len(sets) > MAX_LEVEL_SETS or len(fields) > MAX_FIELDS:
        raise ValueError("too many fields")
    cdef Levels *levels
    for n, given in enumerate(sets):
        levels = &leg.levels[n]
        levels.kind, levels.count, levels.stretched = given["kind"], given["count"], given["stretched"]
        levels.transform, levels.critical = given["transform"], given["critical"]
        levels.first, levels.stop = given["first"], given["stop"]
        levels.table = floats(given["table"], 2 * (levels.count + 2))
        if given["depths"]:
            set_field(&levels.depths, given["depths"], levels.count, points)
    for n, given in enumerate(fields):
        if given:
            levels = &leg.levels[given["levels"]]
            set_field(&leg.fields[n], given, levels.stop - levels.first, points)
    return 0


cdef class Nodes:
    """The whole grid's nodes, which turn positions on the grid into places on the Earth."""

    cdef Mesh mesh
    cdef object arrays

    def __init__(self, const double[:, :] lon, const double[:, :] lat, seabed,
                 bint staggered, bint periodic, bint curvilinear, triangles=None):
        self.arrays = lon, lat, seabed, triangles
        self.mesh.rows, self.mesh.columns = lon.shape[0], lon.shape[1]
        self.mesh.staggered, self.mesh.periodic, self.mesh.curvilinear = staggered, periodic, curvilinear
        self.mesh.lon, self.mesh.lat = &lon[0, 0], &lat[0, 0]
        for axis in range(2):
            self.mesh.lon_strides[axis] = lon.strides[axis] // 8
            self.mesh.lat_strides[axis] = lat.strides[axis] // 8
        self.mesh.seabed = floats(seabed, lon.shape[0] * lon.shape[1])
        if triangles is not None:
            self.mesh.triangles = <const Triangle *>address(triangles, len(triangles) * sizeof(Triangle))
            self.mesh.nodes, self.mesh.rows, self.mesh.columns = lon.shape[1], 2, len(triangles) + 1

    def place(self, const int32_t[:] column, const int32_t[:] row, const float[:] x, const float[:] y):
        cdef Py_ssize_t n, count = column.shape[0]
        places, seabed = np.empty((2, count)), np.empty(count, np.float32)
        cdef double[:, ::1] out = places
        cdef float[::1] bed = seabed
        cdef Position at
        with nogil:
            for n in range(count):
                at.column, at.row, at.x, at.y = column[n], row[n], x[n], y[n]
                if 0 <= at.column < self.mesh.columns - 1 and 0 <= at.row < self.mesh.rows - 1:
                    mesh_place(&self.mesh, at, &out[0, n], &out[1, n])
                    bed[n] = mesh_seabed(&self.mesh, at)
                else:
                    out[0, n] = out[1, n] = bed[n] = NAN
        return places[0], places[1], seabed


cdef class Task:
    """One leg for one set of particles. Any number of threads may call `work` at once."""

    cdef Leg leg
    cdef Kernel kernel
    cdef Particle *particles
    cdef Summary *summaries
    cdef Py_ssize_t count
    cdef int64_t next_chunk
    cdef object kept

    def __init__(self, str variant, Nodes nodes, dict rules, list stages, outline, window, int first_step,
                 dict arrays):
        self.kept = nodes, outline, arrays
        self.kernel = drift_kernel(LANES[variant], nodes.mesh.triangles != NULL)
        cdef Leg *leg = &self.leg
        leg.rules = rules
        leg.mesh = nodes.mesh
        if len(stages) != leg.rules.stages or len(stages) > MAX_STAGES:
            raise ValueError("too many stages")
        for n, stage in enumerate(stages):
            leg.stages[n] = stage
        if outline is not None:
            set_outline(&leg.nurseries, outline)

        leg.rates = floats(arrays.get("rates"), leg.rules.rate_rows * TEMPERATURE_BINS * 8)

        rows, columns = window
        leg.first_row, leg.rows = rows.start, rows.stop - rows.start
        leg.first_column, leg.columns = columns.start, columns.stop - columns.start
        cdef Py_ssize_t level = 4 * <Py_ssize_t>leg.rows * leg.columns
        cdef Py_ssize_t points = (leg.rows + 2) * <Py_ssize_t>(leg.columns + 2)
        if leg.mesh.triangles:
            leg.first_node, level = arrays["nodes"].start, 4 * <Py_ssize_t>leg.mesh.nodes
            points = arrays["nodes"].stop - leg.first_node
        else:
            leg.cells = <const Cell *>floats(arrays["cells"], 2 * level)
        set_fields(leg, arrays["levels"], arrays["fields"], points)
        leg.tides = floats(arrays.get("tides"), level * leg.rules.constituents)
        leg.place = floats(arrays.get("place"), level)
        leg.compass = floats(arrays.get("compass"), level)
        leg.bearing = floats(arrays.get("bearing"), level)
        leg.nesting.apart = floats(arrays.get("apart"), level)
        leg.nesting.unspent = <float *>floats(arrays.get("unspent"), 2 * len(arrays["particles"]))
        if "finer" in arrays:
            set_outline(&leg.nesting.finer, arrays["finer"])

        leg.first_step, leg.steps = first_step, len(arrays["seconds"])
        leg.seconds = floats(arrays["seconds"], leg.steps)
        leg.phase = floats(arrays["phase"], leg.steps + 1)
        leg.day = floats(arrays["day"], leg.steps + 1)
        leg.sun = floats(arrays.get("sun"), 3 * (leg.steps + 1))
        leg.tide_phase = floats(arrays.get("tide_phase"), 2 * (2 * leg.steps + 1) * leg.rules.constituents)

        leg.watched = len(arrays["watch"])
        leg.watch = <const int64_t *>address(arrays["watch"], 8 * leg.watched)
        cdef Py_ssize_t k
        for k in range(leg.watched):
            leg.maybe_watched[leg.watch[k] // 8 % sizeof(leg.maybe_watched)] |= 1 << leg.watch[k] % 8
        leg.trace = <TracePoint *>address(arrays["trace"], (leg.steps + 1) * leg.watched * sizeof(TracePoint))
        self.count = len(arrays["particles" if arrays["order"] is None else "order"])
        self.particles = records(arrays["particles"])
        leg.life.carried = carried_by(arrays["particles"])
        if "life" in arrays:
            set_life(leg, arrays["life"])
        leg.order = <const uint32_t *>address(arrays["order"], 4 * self.count)
        self.summaries = <Summary *>address(
            arrays["summaries"], (self.count + CHUNK - 1) // CHUNK * sizeof(Summary)
        )

    def work(self):
        cdef Outcome outcome
        with nogil:
            outcome = drift_chunks(
                self.kernel, &self.leg, self.particles, self.count, self.summaries, &self.next_chunk
            )
        return outcome.status, outcome.missed, outcome.temperature, outcome.length


def summarise(particles, order):
    cdef Py_ssize_t n, count = len(particles if order is None else order)
    cdef Py_ssize_t chunks = (count + CHUNK - 1) // CHUNK
    summaries = np.empty((chunks, 6), np.int32)
    cdef Particle *first = records(particles)
    cdef const uint32_t *visits = <const uint32_t *>address(order, 4 * count)
    cdef int carried = carried_by(particles)
    cdef Summary *out = <Summary *>address(summaries, chunks * sizeof(Summary))
    with nogil:
        for n in range(chunks):
            out[n] = drift_summary(first, carried, visits, n * CHUNK, min((n + 1) * CHUNK, count))
    return summaries


cdef object census(particles, window, int step, int row_bits, int column_bits, order):
    rows, columns = window
    cdef Tiling tiling = Tiling(
        rows.start, columns.start, row_bits, column_bits, (rows.stop - rows.start - 1 >> row_bits) + 1,
        (columns.stop - columns.start - 1 >> column_bits) + 1, step,
    )
    counts = np.zeros(<Py_ssize_t>tiling.rows * tiling.columns + 1, np.uint32)
    cdef Py_ssize_t count = len(particles)
    cdef Particle *first = records(particles)
    cdef int carried = carried_by(particles)
    cdef uint32_t *tally = <uint32_t *>address(counts, counts.nbytes)
    cdef uint32_t *visits = <uint32_t *>address(order, 4 * count)
    with nogil:
        drift_census(first, carried, count, tiling, tally, visits)
    return counts[: counts.size - 1].reshape(tiling.rows, tiling.columns)


def occupied(particles, window, int step, int bits):
    return census(particles, window, step, bits, bits, None) > 0


def in_order(particles, window, int step):
    order = np.empty(len(particles), np.uint32)
    census(particles, window, step, 2, 4, order)
    return order


def uniform(uint32_t key, uint32_t stream, const uint32_t[:] ids, uint32_t counter):
    draws = np.empty((ids.shape[0], 2))
    cdef double[:, ::1] out = draws
    cdef Py_ssize_t n
    with nogil:
        for n in range(ids.shape[0]):
            drift_random(key, stream, ids[n], counter, &out[n, 0])
    return draws[:, 0], draws[:, 1]
