/* Functions of vectors that the kernel needs quickly, to about six digits. They are made of additions and
   multiplications, so every processor gives the same bits. */

/* value^(-1/3) for a positive value, by Newton's method from a guess made of its exponent. */
INLINE vf inverse_cube_root(vf value)
{
    vf guess = (vf)(0x54a2fa8c - truncated(real((vi)value) * (1.0f / 3)));
    for (int k = 0; k < 3; k++) guess *= (4.0f - value * guess * guess * guess) * (1.0f / 3);
    return guess;
}

/* For a positive value. The polynomial is a least-squares fit from 1 / sqrt(2) to sqrt(2). */
INLINE vf quick_log(vf value)
{
    vi power = (vi)((vu)value - 0x3f3504f3) >> 23;
    vf m = (vf)((vu)value - ((vu)power << 23)) - 1.0f, square = m * m;
    vf low = (1.0000007f - 0.50000739f * m) + square * (0.333179f - 0.24929284f * m);
    vf high = (0.2045586f - 0.18458626f * m) + square * 0.11786468f;
    return real(power) * 0.69314718f + m * (low + square * square * high);
}

/* exp(-value), for a value of 0 or more. Beyond 80 it no longer falls. */
INLINE vf decay(vf value)
{
    value = clamp(value, all(0), all(80));
    vi halvings = truncated(value * 1.44269504f + 0.5f);
    vf x = real(halvings) * 0.69314718f - value, square = x * x;
    vf high = (1.0f / 24 + x * (1.0f / 120)) + square * (1.0f / 720);
    return ((1.0f + x) + square * ((0.5f + x * (1.0f / 6)) + square * high)) * (vf)((127 - halvings) << 23);
}

/* A standard normal draw from the highest 22 of some random bits. The polynomial is a least-squares fit
   of the inverse of the normal distribution, whose variance it gives to 2 in a million. */
INLINE vf normal_draw(vi bits)
{
    vf even = real(bits >> 9 | 1) * 0x1p-22f;
    vf r = root(-quick_log((1.0f - even) * (1.0f + even) * 0x1.fffffep-1f)), square = r * r;
    vf low = (1.2535276f - 0.0065822637f * r) + square * (0.37238907f - 0.11457124f * r);
    vf high = (0.15473694f - 0.08127228f * r) + square * (0.017366222f - 0.0013398915f * r);
    return even * (low + square * square * high);
}

/* The low or high half of some random bits, as an even draw from -1 to 1. */
INLINE vf even_draw(vi bits, int high)
{
    return real((vi)((vu)bits << (high ? 0 : 16) & 0xffff0000) | 0x8000) * 0x1p-31f;
}

/* The same bits as an exponential draw of mean 1. */
INLINE vf exponential_draw(vi bits, int high) { return -quick_log(0.5f + 0.5f * even_draw(bits, high)); }
