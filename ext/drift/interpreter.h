/* Runs a life history's programs on a block of particles, one instruction at a time for all its lanes.
   Nothing that a lane keeps depends on the other lanes, so the bits do not depend on who shares a block. */

typedef struct { vf at[VECTORS]; } Register;
#define EACH_PART(n) UNROLLED for (int n = 0; n < VECTORS; n++)

/* What a block's programs work on during a leg. */
typedef struct {
    Register r[MAX_REGISTERS];
    int program, step, half, plain; /* `half` is 0, 1 or 2 at the step's start, middle and end */
    uint64_t sensed;                /* a bit for each register that this program has had filled */
    double places[BLOCK][2];        /* longitude and latitude, once they are sensed */
    Visit present[BLOCK], *past;    /* where each lane is settling, and those visits that have ended */
    int64_t visits, room;
    int fault, faulty_lane; /* the instruction that met an undefined value */
} Mind;

/* life.h has these. */
static void sense(const Leg *, Lanes *, Mind *, int index);
static void find_nurseries(const Leg *, Lanes *, const Register *mask, int is_near_only, Register *found);
static void note_visits(const Leg *, const Lanes *, Mind *, const Instruction *);

INLINE int any_lane(const Register *mask)
{
    vi found = {0};
    EACH_PART(n) found |= mask->at[n] != 0.0f;
    return any(found);
}

/* Notes the first lane of the mask whose value is undefined or below the least. */
OUTLINE int find_fault(Mind *mind, const Register *value, const Register *mask, float least, int instruction)
{
    for (int n = 0; n < VECTORS; n++)
        EACH_LANE(lane, (mask->at[n] != 0.0f) & ~((value->at[n] >= least) & (value->at[n] <= __FLT_MAX__))) {
            mind->fault = instruction, mind->faulty_lane = n * LANES + lane;
            return BAD_VALUE;
        }
    return DONE;
}

/* An even draw from 0 to 1, for each step or for life. */
INLINE void draw(const Leg *leg, const Lanes *block, uint32_t stream, int32_t counter, Register *to)
{
    for (int first = 0; first < VECTORS; first += ABREAST) {
        vu a[ABREAST], b[ABREAST];
        UNROLLED for (int n = 0; n < ABREAST; n++) a[n] = block[first + n].p.id, b[n] = (vu)whole(counter);
        THREEFRY(a, b, ABREAST, leg->rules.key, stream);
        UNROLLED for (int n = 0; n < ABREAST; n++) to->at[first + n] = real((vi)(a[n] >> 8 | 1)) * 0x1p-24f;
    }
}

INLINE const float *clock_at(const Leg *leg, const Mind *mind, int half)
{
    return leg->life.clock + CLOCK_COLUMNS * (2 * mind->step + (half > 2 ? mind->half : half));
}

/* Whole days and seconds are kept apart, so that a whole number of days is exact. */
INLINE vf elapsed_at(const float *clock, const Register *r, int n)
{
    return (clock[0] - r[R_born_day].at[n]) + (clock[1] - r[R_born_second].at[n]) / 86400;
}

#define OPERAND(name, is_number) \
    const vf name##_number = all(at->name.number), *name##_lanes = r[(is_number) ? 0 : at->name.index].at
#define FETCH(name, is_number) name = (is_number) ? name##_number : name##_lanes[n]
#define FORM(name, numbers, operands, value)                                                                 \
    case 8 * DO_##name + numbers: {                                                                          \
        OPERAND(a, numbers & 1);                                                                             \
        OPERAND(b, numbers & 2 || operands < 2);                                                             \
        OPERAND(c, numbers & 4 || operands < 3);                                                             \
        vf *to = r[at->to].at;                                                                               \
        EACH_PART(n) {                                                                                       \
            vf FETCH(a, numbers & 1), FETCH(b, numbers & 2 || operands < 2), FETCH(c, numbers & 4 || operands < 3); \
            to[n] = value, (void)b, (void)c;                                                                 \
        }                                                                                                    \
        continue;                                                                                            \
    }
#define UNARY(name, value) FORM(name, 0, 1, value)
#define BINARY(name, value) FORM(name, 0, 2, value) FORM(name, 1, 2, value) FORM(name, 2, 2, value)
#define TERNARY(name, value)                                                                                 \
    FORM(name, 0, 3, value) FORM(name, 1, 3, value) FORM(name, 2, 3, value) FORM(name, 3, 3, value)          \
    FORM(name, 4, 3, value) FORM(name, 5, 3, value) FORM(name, 6, 3, value)

OUTLINE int interpret(const Leg *leg, Lanes *block, Mind *mind)
{
    const Instruction *const code = leg->life.code;
    Register *const r = mind->r;
    for (const Instruction *next = code + leg->life.starts[mind->program];;) {
        const Instruction *const at = next++;
        vi found = {0};
        switch (at->operation) {
            ARITHMETIC(UNARY, BINARY, TERNARY)
            FORM(copy, 1, 1, a)
        case 8 * DO_stop: return DONE;
        case 8 * DO_enter: /* sets `mine` where a is not 0 in phase b, or goes to `to` if that is nowhere */
            EACH_PART(n) {
                vi mine = (r[at->a.index].at[n] > 0.0f) & (r[R_phase].at[n] == (float)at->b.index);
                r[R_mine].at[n] = flag(mine), found |= mine;
            }
            if (!any(found)) next = code + at->to;
            continue;
        case 8 * DO_skip: /* goes to `to` if a is 0 in every lane */
            if (!any_lane(r + at->a.index)) next = code + at->to;
            continue;
        case 8 * DO_repeat: next = code + at->to; continue;
        case 8 * DO_require: { /* that a is finite and at least c, wherever b is not 0 */
            const Register *value = r + at->a.index, *mask = r + at->b.index;
            EACH_PART(n) found |= ~((value->at[n] >= at->c.number) & (value->at[n] <= __FLT_MAX__));
            if (RARELY(any(found)) && find_fault(mind, value, mask, at->c.number, at - code)) return BAD_VALUE;
            continue;
        }
        case 8 * DO_accumulate: { /* a * b, wherever b is not 0. The next register holds the rounding error */
            const Register *change = r + at->a.index, *share = r + at->b.index;
            Register *sum = r + at->to;
            EACH_PART(n) found |= ~(absolute(change->at[n]) <= __FLT_MAX__);
            if (RARELY(any(found)) && find_fault(mind, change, share, -__FLT_MAX__, at - code)) return BAD_VALUE;
            EACH_PART(n) accumulate(sum[0].at + n, sum[1].at + n, share->at[n] > 0.0f, change->at[n] * share->at[n]);
            continue;
        }
        case 8 * DO_sense: /* fills register a */
            if (!(mind->sensed >> at->a.index & 1)) sense(leg, block, mind, at->a.index);
            continue;
        case 8 * DO_clock: { /* column b, at half step a */
            vf value = all(clock_at(leg, mind, at->a.index)[at->b.index]);
            EACH_PART(n) r[at->to].at[n] = value;
            continue;
        }
        case 8 * DO_elapsed: { /* at half step a */
            const float *clock = clock_at(leg, mind, at->a.index), now[2] = {clock[0], clock[1]};
            EACH_PART(n) r[at->to].at[n] = elapsed_at(now, r, n);
            continue;
        }
        case 8 * DO_draw: /* from stream a, and only once if b */
            draw(leg, block, (uint32_t)at->a.index, at->b.index ? -1 : leg->first_step + mind->step, r + at->to);
            continue;
        case 8 * DO_nursery: find_nurseries(leg, block, r + at->a.index, at->b.index, r + at->to); continue;
        case 8 * DO_visit: note_visits(leg, block, mind, at); continue;
        default: __builtin_trap();
        }
    }
}
