/* A life history's programs, which ibm/drift/life compiles from formulas, and the maps that they read. */

enum { MAX_REGISTERS = 640, MAX_CARRIED = 192, MAX_SENSED = 16 /* fields, and as many maps */, CLOCK_COLUMNS = 8 };

/* Each is to = f(a, b, c) in every lane. A condition is 1 or 0, or NaN if it is not known. */
#define ARITHMETIC(UNARY, BINARY, TERNARY)                                                        \
    UNARY(copy, a) UNARY(abs, absolute(a)) UNARY(floor, rounded_down(a)) UNARY(sqrt, root(a))     \
    UNARY(exp, exp_of(a)) UNARY(log, log_of(a)) UNARY(sin, sine(a, 0)) UNARY(cos, sine(a, 1))     \
    UNARY(tanh, tanh_of(a)) UNARY(relax, relaxation(a))                                           \
    BINARY(add, a + b) BINARY(subtract, a - b) BINARY(multiply, a * b) BINARY(divide, a / b)      \
    BINARY(min, known(least(a, b), a, a)) BINARY(max, known(most(a, b), a, a))                    \
    BINARY(less, known(flag(a < b), a, b)) BINARY(at_most, known(flag(a <= b), a, b))             \
    BINARY(equal, known(flag(a == b), a, b)) BINARY(unequal, known(flag(a != b), a, b))           \
    BINARY(atan2, known(angle(a, b), a, b))                                                       \
    TERNARY(multiply_add, a * b + c) TERNARY(where, known(choose(a != 0.0f, b, c), a, a))         \
    TERNARY(smooth, flag(absolute(b - a) <= most(0.125f * absolute(a), absolute(c))))

/* interpreter.h says what each does. */
#define COMMANDS(X)                                                                               \
    X(stop) X(enter) X(skip) X(repeat) X(require) X(accumulate) X(sense) X(clock) X(elapsed)      \
    X(draw) X(nursery) X(visit)

/* The registers with a fixed meaning: the lanes in question, what the programs tell the kernel, and from
   T on what it finds out for them when asked. Then come fields, maps, the record and spare ones. */
#define REGISTERS(X)                                                                              \
    X(active) X(mine) X(fate) X(placed) X(upward) X(eastward) X(northward) X(toward_nursery)      \
    X(attached) X(mixing) X(neutral_salinity) X(T) X(S) X(bottom_T) X(depth) X(seabed) X(lon)     \
    X(lat) X(charted) X(x) X(y) X(z) X(current_east) X(current_north) X(nursery_km) X(ashore)     \
    X(felt_T) X(field)

#define AS_OPERATION(name, ...) DO_##name,
#define AS_COMMAND(name) DO_##name,
#define AS_REGISTER(name) R_##name,
enum Operation { COMMANDS(AS_COMMAND) ARITHMETIC(AS_OPERATION, AS_OPERATION, AS_OPERATION) };
enum {
    REGISTERS(AS_REGISTER) R_map = R_field + MAX_SENSED,
    R_record = R_map + MAX_SENSED, /* a particle's words from `length` on, and those that it carries */
    R_carried = R_record + 8,
    R_phase = R_carried, R_born_day, R_born_second
};

/* The operation is eight times an Operation, plus a bit for each operand that is a number and no register. */
typedef union { int32_t index; float number; } Operand;
typedef struct { int32_t operation, to; Operand a, b, c; } Instruction;

/* When each program runs: before a particle's first step; before it moves up or down, and after; as the
   water carries it; where it arrives; and whenever its values are to be written. */
enum Program { BIRTH, STEER, PLACE, LIVE, ARRIVE, REPORT, PROGRAMS };

/* A steady field: a value for each polygon, or else rows of cells from the south-west. */
typedef struct {
    Outline polygons;
    const float *values;
    int rows, columns, linear;
    double west, south, width, height;
    float missing;
} Map;

/* The shares of a particle's eggs that settle in a nursery from `step` on, without and with deaths. Its
   days and degree-days since release are summed with the survivors as their weight. */
typedef struct { uint32_t id; int32_t step, destination; float drift, survivors, days, degree_days; } Visit;

typedef struct {
    const Instruction *code; /* NULL if a table of rates says it all */
    int32_t starts[PROGRAMS];
    int carried, reports; /* floats after each Particle, a multiple of 8; whether all report at the end */
    Map maps[MAX_SENSED];
    int slots[MAX_SENSED]; /* of the fields, among the leg's */
    const float *clock; /* by half step: whole days and seconds since the start, the day of the year, the
                           sun's unit vector, the step's length in days, and days as in a Leg */
    float *trace;       /* step's edge, watched, carried */
    Visit *visits;
    int64_t *visit_count, visit_room;
    float *fault; /* 1 once claimed; the instruction, step, lon and lat; then one lane of every register */
} Life;

#define AS_TEXT(name, ...) #name " "
#define OPERATION_NAMES COMMANDS(AS_TEXT) ARITHMETIC(AS_TEXT, AS_TEXT, AS_TEXT)
#define REGISTER_NAMES REGISTERS(AS_TEXT)

float map_value(const Map *, double lon, double lat);
