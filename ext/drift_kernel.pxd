# The C kernel's interface. drift/drift.h gives each field's meaning and unit.

from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t


cdef extern from "drift/drift.h" nogil:
    enum:
        MAX_FIELDS, MAX_LEVEL_SETS, MAX_STAGES, MAX_KNOTS, CHUNK
        COLDEST, BINS_PER_DEGREE, TEMPERATURE_BINS, OCTAVE_BITS
        MAX_REGISTERS, MAX_CARRIED, MAX_SENSED, CLOCK_COLUMNS, R_map, R_record, R_carried
    const char *OPERATION_NAMES
    const char *REGISTER_NAMES

    ctypedef struct Particle:
        pass

    ctypedef struct Cell:
        pass

    ctypedef struct Triangle:
        pass

    ctypedef struct TracePoint:
        pass

    ctypedef struct Position:
        int32_t column, row
        float x, y

    ctypedef struct Summary:
        int32_t drifting, step, first_row, last_row, first_column, last_column

    ctypedef struct Outcome:
        int status
        uint32_t missed
        float temperature, length

    ctypedef struct Mesh:
        int rows, columns, staggered, periodic, curvilinear
        const double *lon
        const double *lat
        ptrdiff_t lon_strides[2]
        ptrdiff_t lat_strides[2]
        const float *seabed
        const Triangle *triangles
        int nodes

    ctypedef struct Tiling:
        int first_row, first_column, row_bits, column_bits, rows, columns, step

    ctypedef struct Field:
        const float *values[2]
        int levels
        int32_t level_size
        int uniform
        float phase[2]

    ctypedef struct Levels:
        int kind, count, stretched, transform
        float critical
        int first, stop
        const float *table
        Field depths

    ctypedef struct Outline:
        int count
        double south, bands_per_degree
        const int64_t *first
        const double *edges
        const int32_t *areas

    ctypedef struct Instruction:
        pass

    ctypedef struct Visit:
        pass

    ctypedef struct Map:
        Outline polygons
        const float *values
        int rows, columns, linear
        double west, south, width, height
        float missing

    ctypedef struct Life:
        const Instruction *code
        int32_t starts[6]
        int carried, reports
        Map maps[16]
        int slots[16]
        const float *clock
        float *trace
        Visit *visits
        int64_t *visit_count
        int64_t visit_room
        float *fault

    ctypedef struct Nesting:
        Outline finer
        const float *apart
        float *unspent

    ctypedef struct Stage:
        int vertical, swimming, knots
        float from_length, from_age
        float lengths[16]
        float depths[16]
        float spreads[16]
        float height, day_depth, night_depth, sun_sine, vertical_speed, speed
        float east, north, sensing_range, egg_diameter, neutral_salinity

    ctypedef struct Rules:
        uint32_t key
        float diffusivity
        int varying_diffusivity, backward
        int grows, has_eggs, growth_by_age, mortality_by_age, rate_rows
        float hatch_length, least_length, end_length
        int stages, constituents, uses_column, upward, strands
        float vertical_diffusivity, mixing_step, floor
        float haline[3]
        int added, added_slot
        float added_reach[4]

    ctypedef struct Leg:
        Rules rules
        Stage stages[16]
        Mesh mesh
        Outline nurseries
        Life life
        const float *rates
        Levels levels[16]
        Field fields[32]
        Nesting nesting
        int first_row, first_column, rows, columns, first_node
        const Cell *cells
        const float *tides
        const float *place
        const float *compass
        const float *bearing
        int first_step, steps
        const float *seconds
        const float *phase
        const float *day
        const float *sun
        const float *tide_phase
        const uint32_t *order
        ptrdiff_t watched
        uint8_t maybe_watched[8192]
        const int64_t *watch
        TracePoint *trace

    ctypedef Outcome (*Kernel)(const Leg *, Particle *, ptrdiff_t, ptrdiff_t) noexcept nogil

    Kernel drift_kernel(int lanes, int on_triangles)
    Outcome drift_chunks(Kernel, const Leg *, Particle *, ptrdiff_t, Summary *, int64_t *)
    Summary drift_summary(const Particle *, int carried, const uint32_t *, ptrdiff_t, ptrdiff_t)
    void drift_census(const Particle *, int carried, ptrdiff_t, Tiling, uint32_t *counts, uint32_t *order)
    void drift_random(uint32_t key, uint32_t stream, uint32_t id, uint32_t counter, double *two)
    void mesh_place(const Mesh *, Position, double *lon, double *lat)
    float mesh_seabed(const Mesh *, Position)
