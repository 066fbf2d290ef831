/* The functions of formulas, from + - * / alone, so that every processor and library gives the same bits.
   Each is within a few units of a float's last place, and gives NaN for NaN. */

#define ROUNDING 0x1.8p23f /* adding this leaves a whole number in the lowest bits */

INLINE vf flag(vi mask) { return only(mask, all(1)); }
INLINE vf known(vf value, vf a, vf b) { return (vf)((vi)value | (a != a) | (b != b)); }
INLINE vf signed_as(vf value, vi sign) { return (vf)((vi)value ^ (sign & INT32_MIN)); }

INLINE vf rounded_down(vf x)
{
    vi small = absolute(x) < 0x1p23f;
    vf cut = choose(small, real(truncated(only(small, x))), x);
    return cut - flag(cut > x);
}

/* 0 below -87, which spares the processor its slow arithmetic of tiny numbers. Infinite above 88.3. */
INLINE vf exp_of(vf x)
{
    x = least(all(89), most(all(-88), x));
    vf shifted = x * 1.44269504f + (ROUNDING + 127), n = shifted - (ROUNDING + 127);
    vf r = (x - n * 0.693359375f) + n * 2.12194440e-4f, square = r * r;
    vf rest = (0.499992318f + 0.166671145f * r) + square * (0.0418901134f + 0.00831252505f * r);
    return (1.0f + (r + square * rest)) * (vf)((vu)shifted << 23);
}

INLINE vf log_of(vf x)
{
    vi exponent = (vi)((vu)x - 0x3f3504f3) >> 23; /* leaves from sqrt(1/2) to sqrt(2) */
    vf m = (vf)((vu)x - ((vu)exponent << 23)), s = (m - 1.0f) / (m + 1.0f), q = s * s;
    vf series = 2.0f + q * ((2.0f / 3 + q * (2.0f / 5)) + q * q * (2.0f / 7 + q * (2.0f / 9)));
    vf value = real(exponent) * 0.693147181f + s * series;
    vi usual = (x >= 0x1p-126f) & (x < __builtin_inff());
    if (!RARELY(any(~usual))) return value;
    return choose(usual, value, choose(x > 1.0f, x, (vf)((vi)all(-__builtin_inff()) | ~(x >= 0.0f))));
}

/* (exp(z) - 1) / z */
INLINE vf relaxation(vf z)
{
    vf series = 1.0f + z * (0.5f + z * (1.0f / 6 + z * (1.0f / 24 + z * (1.0f / 120 + z * (1.0f / 720)))));
    vi large = absolute(z) > 0.25f;
    return any(large) ? choose(large, (exp_of(z) - 1.0f) / z, series) : series;
}

INLINE vf tanh_of(vf x)
{
    vf z = -2.0f * least(all(20), absolute(x)), less_one = z * relaxation(z);
    return signed_as(-less_one / (2.0f + less_one), (vi)x);
}

/* sin(x + quarters * pi / 2) */
INLINE vf sine(vf x, int quarters)
{
    vf shifted = x * 0.636619772f + ROUNDING, n = shifted - ROUNDING;
    vf r = ((x - n * 1.5703125f) - n * 4.83751297e-4f) - n * 7.54978995e-8f, q = r * r;
    vf odd = r + r * q * (-1.0f / 6 + q * (1.0f / 120 + q * (-1.0f / 5040 + q * (1.0f / 362880))));
    vf even = 1.0f + q * (-0.5f + q * (1.0f / 24 + q * (-1.0f / 720 + q * (1.0f / 40320))));
    vu quarter = (vu)shifted + (uint32_t)quarters;
    return signed_as(choose((quarter & 1) != 0, even, odd), (vi)(quarter << 30));
}

/* atan2(y, x) */
INLINE vf angle(vf y, vf x)
{
    vf small = least(absolute(x), absolute(y)), large = most(most(absolute(x), absolute(y)), all(1e-37f));
    vi steep = small > 0.414213562f * large;
    vf t = choose(steep, small - large, small) / choose(steep, small + large, large), q = t * t, sum = all(0);
    UNROLLED for (int k = 15; k > 0; k -= 2) sum = 1.0f / k - q * sum;
    vf turned = only(steep, all(0.785398163f)) + t * sum;
    turned = choose(absolute(y) > absolute(x), 1.57079633f - turned, turned);
    return signed_as(choose(x < 0.0f, 3.14159265f - turned, turned), (vi)y);
}
